name: sensor-dense
description: A 5×5 grid with 10 flows of 20 messages a second.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  grid: {columns: 5, rows: 5, spacing: 125m}
protocol: tavrn
traffic:
  - {from: n0, to: n24, size: 512, every: 50ms, start: 60s}
  - {from: n1, to: n23, size: 512, every: 50ms, start: 60.5s}
  - {from: n2, to: n22, size: 512, every: 50ms, start: 61s}
  - {from: n3, to: n21, size: 512, every: 50ms, start: 61.5s}
  - {from: n4, to: n20, size: 512, every: 50ms, start: 62s}
  - {from: n5, to: n19, size: 512, every: 50ms, start: 62.5s}
  - {from: n6, to: n18, size: 512, every: 50ms, start: 63s}
  - {from: n7, to: n17, size: 512, every: 50ms, start: 63.5s}
  - {from: n8, to: n16, size: 512, every: 50ms, start: 64s}
  - {from: n9, to: n15, size: 512, every: 50ms, start: 64.5s}
