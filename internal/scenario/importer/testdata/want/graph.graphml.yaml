# map: read as GraphML: 3 nodes, 2 with a position; 2 links
# map: node "all" is now "all_", since its name has a meaning in traffic
# map: one-way links: 1, such as Bonn–all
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
    - {id: "Köln", lat: 50.94, lon: 6.96}
    - {id: Bonn, lat: 50.73, lon: 7.1}
    - {id: all_}
  links:
    - {a: "Köln", b: Bonn, loss: 10%}
    - {a: Bonn, b: all_, loss: 50%, oneway: true}
radio:
  kind: wifi
traffic:
  - {from: random, to: random, size: 32, every: 2s, start: 2m}
