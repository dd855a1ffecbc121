name: loramesher-failover
description: A six-node LoRaMesher mesh forms from cold, loses its manager and elects another.
duration: 4h
radio: {kind: lora, sf: 7}
topology:
  nodes: [{id: a, role: manager}, {id: b}, {id: c}, {id: d}, {id: e}, {id: f}]
  links: [{a: a, b: b}, {a: a, b: c}, {a: b, b: d}, {a: c, b: d}, {a: b, b: e}, {a: c, b: f}, {a: d, b: f}, {a: e, b: f}]
protocol: loramesher
traffic:
  - {from: e, to: c, size: 24, every: 3m, start: 90m, stop: 130m}
  - {from: e, to: c, size: 24, every: 3m, start: 190m, stop: 230m}
events:
  - {at: 140m, down: a}
expect:
  messages.delivery_ratio: ">= 0.95"
  routing.reachability: "== 1"
  figures.managers: "== 1"
