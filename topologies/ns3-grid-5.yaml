name: ns3-grid-5
description: The twin of bench/ns3/ns3-grid.cc with 5 nodes a side, for comparing with ns-3.
duration: 600s
boot_spread: 100ms
radio:
  kind: wifi
  bitrate: 1Mbps
  propagation: {model: disc, range: 120m}
topology:
  grid: {columns: 5, rows: 5, spacing: 100m}
protocol: aodv
protocols:
  aodv: {active_route_timeout: 10s}
traffic:
  - {from: n0, to: n12, size: 64, every: 5s, start: 60s, stop: 590s}
  - {from: n12, to: n23, size: 64, every: 5s, start: 60.5s, stop: 590s}
  - {from: n24, to: n9, size: 64, every: 5s, start: 61s, stop: 590s}
  - {from: n11, to: n20, size: 64, every: 5s, start: 61.5s, stop: 590s}
  - {from: n23, to: n6, size: 64, every: 5s, start: 62s, stop: 590s}
  - {from: n10, to: n17, size: 64, every: 5s, start: 62.5s, stop: 590s}
  - {from: n22, to: n3, size: 64, every: 5s, start: 63s, stop: 590s}
  - {from: n9, to: n14, size: 64, every: 5s, start: 63.5s, stop: 590s}
  - {from: n21, to: n0, size: 64, every: 5s, start: 64s, stop: 590s}
  - {from: n8, to: n11, size: 64, every: 5s, start: 64.5s, stop: 590s}
