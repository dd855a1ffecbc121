# map: read as BonnMotion movement: 2 nodes, 2 with a position
# map: assumed duration: 1m
# map: assumed radio: {kind: wifi, propagation: {model: disc, range: 250m}}
# map: assumed protocol: aodv
# map: assumed traffic: [{from: random, to: random, size: 32, every: 2s, start: 12s}]
format: 1
name: map
seed: 1
duration: 1m
protocol: aodv
topology:
  nodes:
    - {id: n0, x: 10, y: 20}
    - {id: n1, x: 200, y: 0}
radio:
  kind: wifi
  propagation: {model: disc, range: 250m}
mobility:
  paths:
    - {node: n0, waypoints: [{at: 0s, x: 10, y: 20}, {at: 30.5s, x: 110, y: 20}]}
traffic:
  - {from: random, to: random, size: 32, every: 2s, start: 12s}
