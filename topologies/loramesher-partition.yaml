name: loramesher-partition
description: A LoRaMesher line breaks into two networks, which merge again when a new node links their far ends.
duration: 7h
radio: {kind: lora, sf: 7}
topology:
  nodes: [{id: a, role: manager}, {id: b}, {id: c}, {id: d}, {id: e}, {id: f}, {id: g, start: 210m}]
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}, {a: e, b: f}, {a: a, b: g}, {a: g, b: f}]
protocol: loramesher
traffic:
  - {from: a, to: d, size: 24, every: 5m, start: 90m, stop: 140m}
  - {from: a, to: d, size: 24, every: 5m, start: 350m, stop: 400m}
events:
  - {at: 150m, cut: [c, d]}
expect:
  messages.delivery_ratio: "== 1"
  routing.reachability: "== 1"
  counters.elections: ">= 1"
  figures.managers: "== 1"
