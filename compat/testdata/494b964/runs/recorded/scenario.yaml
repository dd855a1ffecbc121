format: 1
name: wifi
seed: 1
duration: 3s
protocol: aodv
description: "A run small enough to keep every recording."
radio:
  kind: wifi
topology:
  line: {count: 3}
traffic:
  from: n0
  to: n2
  at: 2s
