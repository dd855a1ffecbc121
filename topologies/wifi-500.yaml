name: wifi-500
description: 500 Wi-Fi nodes from cold, with a message between a random pair every 2 s. Choose with --protocol.
duration: 60s
boot_spread: 30s
# Long enough for a round trip to a worker. It adds about as much to each hop.
window: 2ms
radio:
  kind: wifi
  propagation: {model: disc, range: 120m}
topology:
  grid: {columns: 25, rows: 20, spacing: 100m}
protocol: aodv
protocols:
  flood: {hop_limit: 48}
traffic:
  - {from: random, to: random, size: 64, every: 2s}
