name: home-medium
description: A home of 30 devices in 6 rooms.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  rooms: {count: 30}
protocol: tavrn
traffic:
  - {from: n29, to: n0, size: 512, every: 1s, start: 60s}
  - {from: n28, to: n0, size: 512, every: 1s, start: 60.5s}
  - {from: n27, to: n0, size: 512, every: 1s, start: 61s}
  - {from: n26, to: n0, size: 512, every: 1s, start: 61.5s}
  - {from: n1, to: n2, size: 512, every: 1s, start: 62s}
  - {from: n3, to: n4, size: 512, every: 1s, start: 62.5s}
  - {from: n5, to: n6, size: 512, every: 1s, start: 63s}
  - {from: n7, to: n8, size: 512, every: 1s, start: 63.5s}
