name: broch
description: After Broch and others (1998), 50 moving Wi-Fi nodes with 20 steady flows.
duration: 900s
extra_hops: true
radio:
  kind: wifi
  bitrate: 2Mbps
  queue: 50
  rts_threshold: 0
  # The exponent is that of the two-ray model at these distances.
  propagation: {model: disc, range: 250m, carrier_sense_range: 550m, exponent: 4}
topology:
  random: {count: 50, width: 1500m, height: 300m, connected: false}
mobility:
  update: 200ms
  random_waypoint: {speed: 20m/s, min_speed: 0.001m/s, pause: 0s, pause_first: true}
protocol: aodv
protocols:
  aodv: {enable_hello: false}
  dsdv:
    incremental_period: 15s
    full_update_period: 15s
    triggered_min_interval: 1s
    neighbor_timeout: 45s
    prefer_shorter: true
    max_entries_per_packet: 100
traffic:
  - {pairs: 20, size: 64, every: 250ms, start: 0s..180s}
