format: 1
name: features
seed: 7
duration: 1m30s
protocol: dsdv
description: "Many of the format's keys at once."
warmup: 10s
boot_spread: 2s
protocols:
  dsdv: {incremental_period: 5s}
radio:
  kind: lora
  sf: 7
  duty_cycle: 50%
  propagation: {model: log_distance, shadowing: 2dB, fading: 1dB}
topology:
  grid: {columns: 3, rows: 2}
  nodes:
    - {id: "=late, \"one\"", x: 100m, y: 100m, start: 20s, drift: 20ppm}
mix:
  protocol: flood
  nodes: [n5]
traffic:
  - {from: n0, to: n4, size: 16, every: 10s, start: 15s, stop: 80s}
  - {from: random, to: random, every: 10s, arrivals: poisson, on: 20s, off: 10s}
  - {from: n3, to: all, at: 30s}
mobility:
  update: 5s
  random_waypoint:
    speed: 2m/s
    nodes: [n4]
  paths:
    - {node: n5, waypoints: [{at: 1m, x: 0m, y: 50m}]}
churn:
  uptime: 5m
  downtime: 10s
  nodes: [n2]
expect:
  messages.sent: "> 0"
events:
  - {at: 40s, down: n1}
  - {at: 50s, up: n1}
  - {at: 55s, cut: [n0, n3]}
  - {at: 60s, restore: [n0, n3]}
  - {at: 65s, send: {from: n0, to: n2, size: 8}}
  - {at: 70s, move: {node: n2, x: 250m, y: 0m}}
