# map: read as a CSV of positions: 3 nodes, 3 with a position
# map: assumed that x and y are metres, unless they say otherwise
# map: assumed radio: {kind: lora}
# map: assumed protocol: flood
# map: assumed traffic: [{from: random, to: random, size: 32, every: 20s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: flood
topology:
  nodes:
    - {id: gate, x: 0, y: 0}
    - {id: mast, x: 1250.5, y: -300.25}
    - {id: barn, x: 2400, y: 150.75}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
