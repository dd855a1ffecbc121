# map: read as NetJSON: 3 nodes, 1 with a position; 2 links
# map: assumed that an ETX of 1024 is a perfect link, and that a link loses as much each way
# map: assumed radio: {kind: wifi}
# map: assumed protocol: aodv
# map: assumed traffic: [{from: random, to: random, size: 32, every: 2s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: aodv
topology:
  nodes:
    - {id: 10.0.0.1, lat: 41.9, lon: 12.5}
    - {id: 10.0.0.2}
    - {id: 10.0.0.3}
  links:
    - {a: 10.0.0.1, b: 10.0.0.2}
    - {a: 10.0.0.2, b: 10.0.0.3, loss: 50%}
radio:
  kind: wifi
traffic:
  - {from: random, to: random, size: 32, every: 2s, start: 2m}
