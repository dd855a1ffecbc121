name: large
description: A 7×7 grid with 10 flows.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  grid: {columns: 7, rows: 7, spacing: 116.7m}
protocol: tavrn
traffic:
  - {from: n0, to: n48, size: 512, every: 250ms, start: 60s}
  - {from: n1, to: n47, size: 512, every: 250ms, start: 60.5s}
  - {from: n2, to: n46, size: 512, every: 250ms, start: 61s}
  - {from: n3, to: n45, size: 512, every: 250ms, start: 61.5s}
  - {from: n4, to: n44, size: 512, every: 250ms, start: 62s}
  - {from: n5, to: n43, size: 512, every: 250ms, start: 62.5s}
  - {from: n6, to: n42, size: 512, every: 250ms, start: 63s}
  - {from: n7, to: n41, size: 512, every: 250ms, start: 63.5s}
  - {from: n8, to: n40, size: 512, every: 250ms, start: 64s}
  - {from: n9, to: n39, size: 512, every: 250ms, start: 64.5s}
