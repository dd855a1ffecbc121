name: loramesher-full
description: Fifty-one LoRaMesher nodes in range of each other. Fifty make a network, and the last is refused.
duration: 5h
radio:
  kind: lora
  sf: 7
  propagation: {model: disc, range: 1km}
topology:
  line: {count: 51, spacing: 10m}
  nodes: [{id: n0, role: manager}]
protocol: loramesher
expect:
  figures.managers: "== 1"
  figures.largest_network: "== 50"
  figures.unjoined: "== 1"
