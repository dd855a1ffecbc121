name: loramesher-cold
description: Sixteen LoRaMesher nodes with no set manager found rival networks, which merge into one.
duration: 4h
radio:
  kind: lora
  sf: 7
  propagation: {model: disc, range: 1500m}
topology:
  grid: {columns: 4, rows: 4, spacing: 1km}
protocol: loramesher
expect:
  figures.managers: "== 1"
  figures.largest_network: "== 16"
  routing.reachability: "== 1"
