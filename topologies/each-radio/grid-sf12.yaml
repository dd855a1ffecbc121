description: A 4×3 grid on LoRa at SF12, where four flows each send a message every 20m.
duration: 1400m
radio: {kind: lora, sf: 12, propagation: {model: disc, range: 120m}}
topology:
  grid: {columns: 4, rows: 3, spacing: 100m}
protocol: aodv
traffic:
  - {from: n0, to: n11, size: 32, every: 20m, start: 100m, stop: 1300m}
  - {from: n3, to: n8, size: 32, every: 20m, start: 105m, stop: 1300m}
  - {from: n7, to: n4, size: 32, every: 20m, start: 110m, stop: 1300m}
  - {from: n9, to: n2, size: 32, every: 20m, start: 115m, stop: 1300m}
