name: lora-scale
description: 10,000 LoRa nodes with 12 neighbours each, sending two-hop broadcasts.
duration: 60s
radio:
  kind: lora
  sf: 7
  propagation: {model: disc, range: 2050m}
topology:
  grid: {columns: 100, rows: 100, spacing: 1km}
protocol: flood
protocols:
  flood: {hop_limit: 2}
traffic:
  - {from: all, to: all, size: 16, every: 2m, arrivals: poisson}
