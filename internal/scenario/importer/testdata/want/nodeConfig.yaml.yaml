# map: read as Meshtasticator's node list: 2 nodes, 2 with a position
# map: assumed radio: {kind: lora, sf: 11, bandwidth: 250kHz, preamble: 16, frequency: 908.75MHz, power: 30dBm, noise_figure: 6.02dB, propagation: {model: meshtasticator}}
# map: assumed protocol: flood
# map: the file's hop limits count relays, as meshtastic's do; flood's count links, and so are one more
# map: muted nodes, which don't relay under meshtastic, meshcore or flood, but do under other protocols: 1
# map: assumed traffic: [{from: random, to: random, size: 32, every: 20s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: flood
topology:
  nodes:
    - {id: 0, role: router, x: 0, y: 0, height: 1m}
    - {id: 1, role: client_mute, x: 5000, y: -250.5, height: 1m, protocols: {flood: {relay: false}}}
radio:
  kind: lora
  sf: 11
  bandwidth: 250kHz
  preamble: 16
  frequency: 908.75MHz
  power: 30dBm
  noise_figure: 6.02dB
  propagation: {model: meshtasticator}
protocols:
  flood: {hop_limit: 4}
  meshtastic: {hop_limit: 3}
traffic:
  - {from: random, to: random, size: 32, every: 20s, start: 2m}
