description: BIRD on a 3×3 Wi-Fi grid. The relay between n0 and n4 goes down at 45 s.
duration: 100s
programs:
  bird:
    kind: tap
    command: [bird, -f, -c, "{here}/bird.conf", -s, bird.ctl]
    routing: proactive
protocol: bird
radio: {kind: wifi, bitrate: 6Mbps, propagation: {model: disc, range: 120m}}
topology: {grid: {columns: 3, rows: 3, spacing: 100m}}
traffic: [{from: n0, to: n4, size: 64, every: 1s, start: 30s, stop: 95s}]
events:
  - {at: 0s, cut: [n0, n3]} # so that n0 starts by using n1
  - {at: 30s, exec: {node: n0, command: [ping, -n, -c, "3", "{ip:n8}"]}}
  - {at: 34s, exec: {node: n8, command: [iperf3, -s, "-1"]}}
  - {at: 35s, exec: {node: n0, command: [iperf3, -c, "{ip:n8}", -t, "3", -b, 300K]}}
  - {at: 40s, restore: [n0, n3]}
  - {at: 45s, down: n1}
  - {at: 90s, exec: {node: n0, command: [ping, -n, -c, "3", "{ip:n4}"]}}
