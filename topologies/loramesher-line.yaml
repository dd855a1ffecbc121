name: loramesher-line
description: Five LoRaMesher nodes in a row, on drifting clocks, with acknowledged messages from end to end.
duration: 4h
radio: {kind: lora, sf: 7}
topology:
  nodes:
    - {id: a, role: manager}
    - {id: b, drift: 40ppm}
    - {id: c, drift: -40ppm}
    - {id: d, drift: 20ppm}
    - {id: e, drift: -20ppm}
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}]
protocol: loramesher
traffic:
  - {from: a, to: e, size: 24, every: 5m, start: 90m, stop: 220m, service: acknowledged}
expect:
  messages.delivery_ratio: "== 1"
  messages.hops_mean: "== 4"
  routing.reachability: "== 1"
  figures.sync_error_max_ms: "<= 50"
