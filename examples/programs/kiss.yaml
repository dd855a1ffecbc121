description: Three KISS modems in a row, on TCP ports 8001 to 8003. The two ends can't hear each other.
duration: 10m
programs:
  tnc: {kind: kiss, port: 8001}
protocol: tnc
radio: {kind: lora, sf: 9}
topology: {links: [{a: west, b: middle}, {a: middle, b: east}]}
