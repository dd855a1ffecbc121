# map: read as a CSV of links: 4 nodes, 0 with a position; 3 links
# map: assumed radio: {kind: lora}
# map: assumed protocol: flood
# map: assumed traffic: [{from: random, to: random, size: 32, every: 20s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: flood
topology:
  snr_bandwidth: 125kHz
  nodes:
    - {id: a}
    - {id: b}
    - {id: c}
    - {id: d}
  links:
    - {a: a, b: b, loss: 10%, snr: 5.5dB}
    - {a: b, b: c, loss: 25%, snr: -2.25dB}
    - {a: c, b: d, snr: 8dB}
radio:
  kind: lora
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
