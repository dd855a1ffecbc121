description: A 4×3 grid on Wi-Fi, where four flows each send a message every 5s.
duration: 350s
radio: {kind: wifi, propagation: {model: disc, range: 120m}}
topology:
  grid: {columns: 4, rows: 3, spacing: 100m}
protocol: aodv
traffic:
  - {from: n0, to: n11, size: 32, every: 5s, start: 25s, stop: 325s}
  - {from: n3, to: n8, size: 32, every: 5s, start: 26.25s, stop: 325s}
  - {from: n7, to: n4, size: 32, every: 5s, start: 27.5s, stop: 325s}
  - {from: n9, to: n2, size: 32, every: 5s, start: 28.75s, stop: 325s}
