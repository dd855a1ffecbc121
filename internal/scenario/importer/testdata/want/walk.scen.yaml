# map: read as ns-2 movement: 2 nodes, 2 with a position
# map: lines left out for moving nothing: 1, such as line 8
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
    - {id: n2, x: 0, y: 0}
    - {id: n7, x: 100, y: 20.5}
radio:
  kind: wifi
  propagation: {model: disc, range: 250m}
mobility:
  paths:
    - {node: n2, waypoints: [{at: 0s, x: 0, y: 0}, {at: 10s, x: 0, y: 0}, {at: 15s, x: 50, y: 0}, {at: 18s, x: 50, y: 30}]}
traffic:
  - {from: random, to: random, size: 32, every: 2s, start: 12s}
