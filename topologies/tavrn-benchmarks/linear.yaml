name: linear
description: Ten nodes in a line, with one flow.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  line: {count: 10, spacing: 55.6m}
protocol: tavrn
traffic:
  - {from: n0, to: n9, size: 512, every: 250ms, start: 60s}
