name: demo
description: A small LoRa mesh routes messages, loses a relay, and repairs the route.
duration: 50s
radio: {kind: lora, sf: 7, bandwidth: 250kHz, propagation: {model: disc, range: 1200m}}
topology:
  grid: {columns: 4, rows: 2, spacing: 1km}
protocol: dsdv
protocols:
  dsdv: {incremental_period: 2s, full_update_period: 10s, triggered_min_interval: 500ms, timer_jitter_max: 500ms}
traffic:
  - {from: n0, to: n3, size: 24, every: 2s, start: 6s, stop: 49s}
events:
  - {at: 19s, down: n1}
