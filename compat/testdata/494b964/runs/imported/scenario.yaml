format: 1
name: sites
seed: 1
duration: 2m
protocol: flood
topology:
  nodes:
    - {id: hill, lat: 55.5, lon: -2.9}
    - {id: farm, lat: 55.51, lon: -2.89}
    - {id: mill, lat: 55.52, lon: -2.9}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 24s}
