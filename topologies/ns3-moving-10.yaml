name: ns3-moving-10
description: The twin of bench/ns3/ns3-grid.cc with 10 nodes a side and --speed=5, for comparing with ns-3.
duration: 600s
boot_spread: 100ms
radio:
  kind: wifi
  bitrate: 1Mbps
  propagation: {model: disc, range: 120m}
topology:
  grid: {columns: 10, rows: 10, spacing: 100m}
mobility:
  random_waypoint: {speed: 5m/s}
protocol: aodv
protocols:
  aodv: {active_route_timeout: 10s}
traffic:
  - {from: n0, to: n50, size: 64, every: 5s, start: 60s, stop: 590s}
  - {from: n37, to: n11, size: 64, every: 5s, start: 60.5s, stop: 590s}
  - {from: n74, to: n72, size: 64, every: 5s, start: 61s, stop: 590s}
  - {from: n11, to: n33, size: 64, every: 5s, start: 61.5s, stop: 590s}
  - {from: n48, to: n94, size: 64, every: 5s, start: 62s, stop: 590s}
  - {from: n85, to: n55, size: 64, every: 5s, start: 62.5s, stop: 590s}
  - {from: n22, to: n16, size: 64, every: 5s, start: 63s, stop: 590s}
  - {from: n59, to: n77, size: 64, every: 5s, start: 63.5s, stop: 590s}
  - {from: n96, to: n38, size: 64, every: 5s, start: 64s, stop: 590s}
  - {from: n33, to: n99, size: 64, every: 5s, start: 64.5s, stop: 590s}
