# map: read as GeoJSON: 2 nodes, 2 with a position
# map: altitudes left out for being above the sea, where a height is above the ground: 1, such as Relay
# map: repeated names numbered: 1, such as Relay-1
# map: features left out for not being points: 2, such as LineString, one with no geometry
# map: absurd positions left out: 1, such as 8
# map: nodes left out for having no position: 1, such as 8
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
    - {id: Relay, lat: 50.94, lon: 6.96}
    - {id: Relay-1, lat: 50.95, lon: 6.97}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
