description: Three sites on invented ground, which is flat but for a ridge between the last two.
duration: 2m
protocol: meshtastic
radio:
  preset: meshtastic-longfast-eu
  propagation: {model: terrain, tiles: tiles, clutter: 10m}
topology:
  nodes:
    - {id: hill, lat: 55.50, lon: -2.90, height: 12m, gain: 3dBi, clutter: 0m, role: router}
    - {id: farm, lat: 55.51, lon: -2.89, height: 4m}
    - {id: mill, lat: 55.52, lon: -2.90, height: 2m, role: client_mute}
traffic: {from: farm, to: mill, size: 16, every: 30s, start: 10s}
