description: Sixteen LoRa nodes in a grid, with random traffic. Vary traffic.0.every to see how much a protocol carries.
duration: 30m
warmup: 5m
boot_spread: 30s
radio: {kind: lora, sf: 7, propagation: {model: disc, range: 1200m}}
topology:
  grid: {columns: 4, rows: 4, spacing: 1km}
protocol: dsdv
traffic:
  - {from: random, to: random, size: 24, every: 8s, arrivals: poisson, start: 5m, stop: 29m}
