name: dsdv-break
description: Two rows of four. The top row breaks, and DSDV moves the traffic to the bottom one.
duration: 20m
radio:
  kind: lora
  sf: 7
  propagation: {model: disc, range: 1200m}
topology:
  grid: {columns: 4, rows: 2, spacing: 1km}
protocol: dsdv
traffic:
  - {from: n0, to: n3, size: 24, every: 10s, start: 2m, stop: 19m}
events:
  - {at: 10m, cut: [n1, n2]}
expect:
  routing.loops_seen: "== 0"
  messages.delivery_ratio: ">= 0.75"
