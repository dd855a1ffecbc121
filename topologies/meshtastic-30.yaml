description: Thirty Meshtastic clients with 93 links, on the radio and path loss that we compare with Meshtasticator.
duration: 2h
radio:
  kind: lora
  sf: 11
  bandwidth: 250kHz
  preamble: 16
  frequency: 908.75MHz
  power: 30dBm
  energy: {send: 650mA} # assumed, for an amplifier; the comparison does not use energy
  propagation: {model: log_distance, reference_distance: 1000m, reference_loss: 147.85dB, exponent: 4.49, cutoff: 0dB}
protocol: meshtastic
protocols:
  meshtastic: {periodic: false}
traffic:
  - {from: all, to: all, size: 34, every: 20m, arrivals: poisson}
topology:
  nodes:
    - {id: "0", x: -2490m, y: -2090m}
    - {id: "1", x: 1460m, y: -1440m}
    - {id: "2", x: 2700m, y: 840m}
    - {id: "3", x: -3260m, y: 1710m}
    - {id: "4", x: -3500m, y: -480m}
    - {id: "5", x: 3030m, y: 60m}
    - {id: "6", x: 2020m, y: -580m}
    - {id: "7", x: -1170m, y: 770m}
    - {id: "8", x: -150m, y: -820m}
    - {id: "9", x: -640m, y: 2540m}
    - {id: "10", x: 810m, y: 20m}
    - {id: "11", x: -3430m, y: -1490m}
    - {id: "12", x: -1160m, y: 1600m}
    - {id: "13", x: -1060m, y: -1750m}
    - {id: "14", x: -2190m, y: 1620m}
    - {id: "15", x: -1360m, y: -920m}
    - {id: "16", x: -2710m, y: -2580m}
    - {id: "17", x: 3380m, y: -2640m}
    - {id: "18", x: -1850m, y: -1490m}
    - {id: "19", x: -1720m, y: 2020m}
    - {id: "20", x: -3270m, y: 2540m}
    - {id: "21", x: 110m, y: 2140m}
    - {id: "22", x: -2030m, y: 2070m}
    - {id: "23", x: 3100m, y: 880m}
    - {id: "24", x: 1280m, y: 220m}
    - {id: "25", x: -2880m, y: -90m}
    - {id: "26", x: 1490m, y: -2660m}
    - {id: "27", x: -1290m, y: 400m}
    - {id: "28", x: 760m, y: -1790m}
    - {id: "29", x: 1140m, y: 1870m}
