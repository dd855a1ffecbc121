name: ns3-grid-20
description: The twin of bench/ns3/ns3-grid.cc with 20 nodes a side, for comparing with ns-3.
duration: 600s
boot_spread: 100ms
radio:
  kind: wifi
  bitrate: 1Mbps
  propagation: {model: disc, range: 120m}
topology:
  grid: {columns: 20, rows: 20, spacing: 100m}
protocol: aodv
protocols:
  aodv: {active_route_timeout: 10s}
traffic:
  - {from: n0, to: n200, size: 64, every: 5s, start: 60s, stop: 590s}
  - {from: n37, to: n261, size: 64, every: 5s, start: 60.5s, stop: 590s}
  - {from: n74, to: n322, size: 64, every: 5s, start: 61s, stop: 590s}
  - {from: n111, to: n383, size: 64, every: 5s, start: 61.5s, stop: 590s}
  - {from: n148, to: n44, size: 64, every: 5s, start: 62s, stop: 590s}
  - {from: n185, to: n105, size: 64, every: 5s, start: 62.5s, stop: 590s}
  - {from: n222, to: n166, size: 64, every: 5s, start: 63s, stop: 590s}
  - {from: n259, to: n227, size: 64, every: 5s, start: 63.5s, stop: 590s}
  - {from: n296, to: n288, size: 64, every: 5s, start: 64s, stop: 590s}
  - {from: n333, to: n349, size: 64, every: 5s, start: 64.5s, stop: 590s}
