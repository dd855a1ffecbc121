name: scale
description: Wi-Fi nodes at one density, from cold. Vary topology.random.count to see how a protocol scales.
duration: 2m
boot_spread: 10s
radio:
  kind: wifi
  propagation: {model: disc, range: 120m}
topology:
  random: {count: 50}
protocol: dsdv
# The traffic is the same at every size, and starts once routes have had time to form.
traffic:
  - {from: random, to: random, size: 64, every: 1s, start: 60s, stop: 115s}
