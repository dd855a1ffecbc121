name: campus
description: 500 Wi-Fi nodes that search for routes across the whole grid. A good first run for a cluster.
duration: 40s
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology:
  grid: {columns: 25, rows: 20, spacing: 100m}
protocol: aodv
traffic:
  - {from: n0, to: n337, size: 64, every: 2s, start: 2s, stop: 36s}
  - {from: n24, to: n280, size: 64, every: 2s, start: 7s, stop: 36s}
  - {from: n499, to: n160, size: 64, every: 2s, start: 12s, stop: 36s}
  - {from: n475, to: n115, size: 64, every: 2s, start: 17s, stop: 36s}
