description: A still 5×5 TAVRN grid on Wi-Fi, with two flows for an hour.
duration: 1h
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology:
  grid: {columns: 5, rows: 5, spacing: 100m}
protocol: tavrn
traffic:
  - {from: n0, to: n24, size: 64, every: 5s, start: 1m}
  - {from: n20, to: n4, size: 64, every: 5s, start: 62s}
