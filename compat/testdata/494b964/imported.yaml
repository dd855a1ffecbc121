# read as a CSV of positions: 3 nodes, 3 with a position
# assumed radio: {kind: lora}
# assumed protocol: flood
# assumed traffic: [{from: random, to: random, size: 32, every: 20s, start: 2m}]
# The default path loss suits a gateway on a mast. Between two carried nodes in a city it is 35 dB too hopeful. For real places, set radio.propagation.model to environment or terrain, and give each node its height.
format: 1
name: sites
seed: 1
duration: 10m
protocol: flood
topology:
  nodes:
    - {id: hill, lat: 55.5, lon: -2.9}
    - {id: farm, lat: 55.51, lon: -2.89}
    - {id: mill, lat: 55.52, lon: -2.9}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
