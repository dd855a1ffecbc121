description: Two KISS modems, which run only in real time.
duration: 3s
boot_spread: 0s
programs: {tnc: {kind: kiss, port: 0}}
protocol: tnc
topology: {links: [{a: west, b: east}]}
