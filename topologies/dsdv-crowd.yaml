description: 200 LoRa nodes in their third hour. On DSDV's default timers, updates fill the channel.
duration: 3h
warmup: 2h
boot_spread: 1m
radio: {kind: lora, sf: 7, propagation: {model: disc, range: 1km}}
topology:
  random: {count: 200}
protocol: dsdv
traffic:
  - {from: random, to: random, size: 32, every: 5s, start: 2h, stop: 179m}
