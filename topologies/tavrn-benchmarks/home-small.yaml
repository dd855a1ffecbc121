name: home-small
description: A home of 15 devices in 3 rooms.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  rooms: {count: 15}
protocol: tavrn
traffic:
  - {from: n14, to: n0, size: 512, every: 1s, start: 60s}
  - {from: n13, to: n0, size: 512, every: 1s, start: 60.5s}
  - {from: n12, to: n0, size: 512, every: 1s, start: 61s}
  - {from: n1, to: n2, size: 512, every: 1s, start: 61.5s}
  - {from: n3, to: n4, size: 512, every: 1s, start: 62s}
