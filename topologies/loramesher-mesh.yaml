name: loramesher-mesh
description: A six-node LoRaMesher mesh that spreads its load over equal paths, and carries a broadcast and a multicast.
duration: 4h
radio: {kind: lora, sf: 7}
topology:
  nodes: [{id: a, role: manager}, {id: b}, {id: c}, {id: d}, {id: e, groups: [3]}, {id: f, groups: [3]}]
  links: [{a: a, b: b}, {a: a, b: c}, {a: b, b: d}, {a: c, b: d}, {a: b, b: e}, {a: c, b: f}, {a: d, b: f}, {a: e, b: f}]
protocol: loramesher
protocols:
  loramesher: {load_balancing: true}
traffic:
  - {from: a, to: d, size: 24, every: 2m, start: 90m, stop: 220m}
  - {from: d, to: all, size: 16, at: 100m}
  - {from: a, to: all, group: 3, size: 16, at: 120m}
expect:
  messages.delivery_ratio: "== 1"
  broadcasts.reach_mean: "== 1"
  routing.reachability: "== 1"
  routing.stretch: "== 1"
