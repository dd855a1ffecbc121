name: mobile-fast
description: 25 nodes that wander at up to 5 m/s.
duration: 600s
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 369m}}
topology:
  random: {count: 25, width: 500m, height: 500m}
protocol: tavrn
traffic:
  - {from: n0, to: n24, size: 512, every: 250ms, start: 60s}
  - {from: n1, to: n23, size: 512, every: 250ms, start: 60.5s}
  - {from: n2, to: n22, size: 512, every: 250ms, start: 61s}
  - {from: n3, to: n21, size: 512, every: 250ms, start: 61.5s}
  - {from: n4, to: n20, size: 512, every: 250ms, start: 62s}
mobility:
  random_waypoint: {speed: 5m/s}
