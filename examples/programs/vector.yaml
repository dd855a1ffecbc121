description: Six LoRa nodes that run a small distance-vector protocol, written in Python.
duration: 20m
warmup: 5m
programs:
  vector: {kind: process, command: [python3, -S, "{here}/vector.py"], overhead: 10, frame_types: [ADVERT, DATA], routing: proactive}
protocol: vector
radio: {kind: lora}
topology: {grid: {columns: 3, rows: 2}}
traffic: [{from: n0, to: n5, size: 16, every: 20s, start: 5m}]
events: [{at: 10m, down: n1}]
