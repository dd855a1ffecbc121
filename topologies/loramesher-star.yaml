name: loramesher-star
description: Five LoRaMesher nodes that hear only their manager, and ping each other through it.
duration: 3h
radio: {kind: lora, sf: 7}
topology:
  nodes: [{id: m, role: manager}, {id: a}, {id: b}, {id: c}, {id: d}, {id: e}]
  links: [{a: m, b: a}, {a: m, b: b}, {a: m, b: c}, {a: m, b: d}, {a: m, b: e}]
protocol: loramesher
traffic:
  - {from: a, to: e, size: 8, every: 5m, start: 45m, stop: 165m, service: ping}
expect:
  messages.delivery_ratio: "== 1"
  messages.hops_mean: "== 2"
  routing.reachability: "== 1"
  figures.awake_share_without_scans: "<= 0.3"
