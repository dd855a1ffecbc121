name: small
description: A 3×3 grid with 3 flows.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  grid: {columns: 3, rows: 3, spacing: 150m}
protocol: tavrn
traffic:
  - {from: n0, to: n8, size: 512, every: 250ms, start: 60s}
  - {from: n1, to: n7, size: 512, every: 250ms, start: 60.5s}
  - {from: n2, to: n6, size: 512, every: 250ms, start: 61s}
