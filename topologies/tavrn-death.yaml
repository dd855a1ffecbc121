description: A corner of an idle 5×5 TAVRN grid on LoRa dies without warning.
duration: 2h
radio: {kind: lora, sf: 7, propagation: {model: disc, range: 120m}}
topology:
  grid: {columns: 5, rows: 5, spacing: 100m}
protocol: tavrn
events:
  - {at: 1h, down: n24}
