name: tavrn-life
description: A settled TAVRN mesh gains a node by mentorship, then loses a silent one.
duration: 60m
boot_spread: 20s
radio:
  kind: wifi
  bitrate: 1Mbps
  propagation: {model: disc, range: 120m}
topology:
  grid: {columns: 6, rows: 6, spacing: 100m}
  nodes:
    - {id: newcomer, x: -100m, y: 0m, start: 15m}
protocol: tavrn
traffic:
  - {from: n0, to: n23, size: 64, every: 5s, start: 1m, stop: 59m}
  - {from: n30, to: n4, size: 64, every: 5s, start: 62s, stop: 59m}
  - {from: newcomer, to: n11, size: 64, every: 5s, start: 963s, stop: 59m}
events:
  - {at: 30m, down: n35}
expect:
  messages.delivery_ratio: ">= 0.97"
