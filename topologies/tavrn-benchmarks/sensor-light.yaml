name: sensor-light
description: A 5×5 grid with 2 flows of one message a second.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  grid: {columns: 5, rows: 5, spacing: 125m}
protocol: tavrn
traffic:
  - {from: n0, to: n24, size: 512, every: 1s, start: 60s}
  - {from: n1, to: n23, size: 512, every: 1s, start: 60.5s}
