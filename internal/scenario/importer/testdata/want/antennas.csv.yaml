# map: read as a CSV of positions: 4 nodes, 4 with a position
# map: gains left out for not being -60 to 60 dBi: 1, such as peak (high)
# map: heights over 300 m, taken to be above the ground and not above the sea: 1, such as peak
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
    - {id: roof, lat: 48.1, lon: 11.5, height: 19.812m, gain: 5.8dBi}
    - {id: pocket, lat: 48.11, lon: 11.51, gain: -6dBi}
    - {id: mast, lat: 48.12, lon: 11.52, height: 12m, gain: 3dBi}
    - {id: peak, lat: 48.13, lon: 11.53, height: 609.6m}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
