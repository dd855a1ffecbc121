description: A 4×3 grid on LoRa at SF7, where four flows each send a message every 1m.
duration: 70m
radio: {kind: lora, sf: 7, propagation: {model: disc, range: 120m}}
topology:
  grid: {columns: 4, rows: 3, spacing: 100m}
protocol: aodv
traffic:
  - {from: n0, to: n11, size: 32, every: 1m, start: 5m, stop: 65m}
  - {from: n3, to: n8, size: 32, every: 1m, start: 315s, stop: 65m}
  - {from: n7, to: n4, size: 32, every: 1m, start: 330s, stop: 65m}
  - {from: n9, to: n2, size: 32, every: 1m, start: 345s, stop: 65m}
