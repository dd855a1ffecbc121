format: 1
name: programs
seed: 1
duration: 20s
protocol: mine
description: "Two nodes that run a program of kind process. The tests put it on the PATH."
programs:
  mine:
    kind: process
    command: [one-hop]
    env: {LEVEL: 1}
    overhead: 0
    frame_types: [DATA]
    counters: [heard]
    reasons: [empty]
    timeout: 30s
protocols:
  mine: {colour: green}
topology:
  links:
    - {a: a, b: b}
traffic:
  from: a
  to: b
  size: 8
  every: 5s
  start: 3s
expect:
  messages.sent: "> 0"
events:
  - {at: 4s, console: {node: a, text: hello}}
