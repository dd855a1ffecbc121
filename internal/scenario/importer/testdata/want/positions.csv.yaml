# map: read as a CSV of positions: 4 nodes, 4 with a position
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
    - {id: "Köln", role: repeater, lat: 50.9375, lon: 6.9603}
    - {id: "007", role: companion, lat: 50.9412, lon: 6.9583}
    - {id: "no", role: repeater, lat: 50.9301, lon: 6.9712}
    - {id: Deutz, role: repeater, lat: 50.9366, lon: 6.9741}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
