format: 1
name: modems
seed: 1
duration: 1m
protocol: tnc
description: "Two KISS modems, which run only in real time."
boot_spread: 0s
programs:
  tnc: {kind: kiss, port: 0}
topology:
  links:
    - {a: west, b: east}
inputs: inputs.jsonl
