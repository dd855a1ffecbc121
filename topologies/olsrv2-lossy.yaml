description: Four OLSRv2 nodes in a row, on Wi-Fi links that each lose 45% of frames.
duration: 10m
warmup: 3m
radio: {kind: wifi, propagation: {model: disc, range: 120m, loss: 45%}}
topology:
  line: {count: 4, spacing: 100m}
protocol: olsrv2
traffic:
  - {from: n0, to: n3, size: 32, every: 2s, start: 3m, stop: 590s}
