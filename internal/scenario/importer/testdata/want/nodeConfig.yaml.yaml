# map: read as Meshtasticator's node list: 2 nodes, 2 with a position
# map: left out heights, antenna gains and router flags; a muted client has the role companion
# map: assumed protocols: {flood: {hop_limit: 4}}
# map: assumed radio: {kind: lora, sf: 11, bandwidth: 250kHz, preamble: 16, power: 27dBm}
# map: assumed protocol: flood
# map: assumed traffic: [{from: random, to: random, size: 32, every: 20s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: flood
topology:
  nodes:
    - {id: 0, x: 0, y: 0}
    - {id: 1, role: companion, x: 5000, y: -250.5}
protocols:
  flood: {hop_limit: 4}
radio:
  kind: lora
  sf: 11
  bandwidth: 250kHz
  preamble: 16
  power: 27dBm
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
