name: home-large
description: A home of 50 devices in 10 rooms.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  rooms: {count: 50}
protocol: tavrn
traffic:
  - {from: n49, to: n0, size: 512, every: 1s, start: 60s}
  - {from: n48, to: n0, size: 512, every: 1s, start: 60.5s}
  - {from: n47, to: n0, size: 512, every: 1s, start: 61s}
  - {from: n46, to: n0, size: 512, every: 1s, start: 61.5s}
  - {from: n45, to: n0, size: 512, every: 1s, start: 62s}
  - {from: n44, to: n0, size: 512, every: 1s, start: 62.5s}
  - {from: n1, to: n2, size: 512, every: 1s, start: 63s}
  - {from: n3, to: n4, size: 512, every: 1s, start: 63.5s}
  - {from: n5, to: n6, size: 512, every: 1s, start: 64s}
  - {from: n7, to: n8, size: 512, every: 1s, start: 64.5s}
  - {from: n9, to: n10, size: 512, every: 1s, start: 65s}
  - {from: n11, to: n12, size: 512, every: 1s, start: 65.5s}
