name: bursty
description: A 5×5 grid whose flows are on for 5 s and off for 15 s.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  grid: {columns: 5, rows: 5, spacing: 125m}
protocol: tavrn
traffic:
  - {from: n0, to: n24, size: 512, every: 250ms, start: 60s, on: 5s, off: 15s}
  - {from: n1, to: n23, size: 512, every: 250ms, start: 60.5s, on: 5s, off: 15s}
  - {from: n2, to: n22, size: 512, every: 250ms, start: 61s, on: 5s, off: 15s}
  - {from: n3, to: n21, size: 512, every: 250ms, start: 61.5s, on: 5s, off: 15s}
  - {from: n4, to: n20, size: 512, every: 250ms, start: 62s, on: 5s, off: 15s}
