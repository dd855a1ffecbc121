description: Listed links, on which every protocol can run.
duration: 8m
topology:
  nodes: [{id: a, region: west}, {id: b, region: west}, {id: c, region: east}]
  links: [{a: a, b: b, loss: 5%, snr: 5dB}, {a: b, b: c, loss: 5%, loss_back: 10%}]
traffic: {from: a, to: c, size: 16, every: 1m, start: 4m}
