name: loramesher-drift
description: LoRaMesher keeps time over five hops, with each clock 80 ppm from its neighbours'.
duration: 48h
radio: {kind: lora, sf: 7}
topology:
  nodes:
    - {id: a, drift: 40ppm, role: manager}
    - {id: b, drift: -40ppm}
    - {id: c, drift: 40ppm}
    - {id: d, drift: -40ppm}
    - {id: e, drift: 40ppm}
    - {id: f, drift: -40ppm}
  links: [{a: a, b: b}, {a: b, b: c}, {a: c, b: d}, {a: d, b: e}, {a: e, b: f}]
protocol: loramesher
traffic:
  - {from: f, to: a, size: 24, every: 30m, start: 10h, stop: 46h}
expect:
  figures.sync_error_max_ms: "<= 50"
  messages.delivery_ratio: "== 1"
