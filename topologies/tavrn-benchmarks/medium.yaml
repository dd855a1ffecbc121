name: medium
description: A 5×5 grid with 5 flows.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  grid: {columns: 5, rows: 5, spacing: 125m}
protocol: tavrn
traffic:
  - {from: n0, to: n24, size: 512, every: 250ms, start: 60s}
  - {from: n1, to: n23, size: 512, every: 250ms, start: 60.5s}
  - {from: n2, to: n22, size: 512, every: 250ms, start: 61s}
  - {from: n3, to: n21, size: 512, every: 250ms, start: 61.5s}
  - {from: n4, to: n20, size: 512, every: 250ms, start: 62s}
