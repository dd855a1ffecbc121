description: A run small enough to keep every recording.
duration: 3s
protocol: aodv
radio: {kind: wifi}
topology: {line: {count: 3}}
traffic: {from: n0, to: n2, at: 2s}
