# map: read as a CoreScope neighbour graph: 3 nodes, 0 with a position; 2 links
# map: ambiguous links left out: 1, such as c3d4–e5f6
# map: links assumed to be strong, for want of an SNR: 1, such as a1b2–e5f6
# map: assumed radio: {preset: meshcore-eu}
# map: assumed protocol: meshcore
# map: assumed traffic: [{from: random, to: random, size: 32, every: 20s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: meshcore
topology:
  snr_bandwidth: 62.5kHz
  nodes:
    - {id: a1b2, role: repeater}
    - {id: c3d4, role: companion}
    - {id: e5f6, role: companion}
  links:
    - {a: a1b2, b: c3d4, snr: -4.25dB}
    - {a: a1b2, b: e5f6}
radio:
  preset: meshcore-eu
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
