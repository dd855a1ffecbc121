# map: read as meshnet-lab JSON: 6 nodes, 3 with a position; 4 links
# map: assumed that x and y are latitude and longitude, in that order; to say otherwise, name them lat and lon, or x_m and y_m
# map: assumed that every link is a radio link, whatever its type (1 vpn, 5 wifi); link_types picks some
# map: repeated nodes left out: 1, such as 77
# map: absurd positions left out: 1, such as 4
# map: repeated links merged, keeping the better quality each way: 1, such as 77–Köln
# map: nodes added that only links name: 1, such as 9
# map: links from a node to itself left out: 1, such as 3
# map: positions left out for lying over 1,000 km from the rest: 1, such as 5
# map: links assumed to lose nothing, for want of a figure: 3, such as 3–77, 4–9, 3–Köln
# map: assumed radio: {kind: wifi}
# map: assumed protocol: aodv
# map: assumed traffic: [{from: random, to: random, size: 32, every: 2s, start: 2m}]
format: 1
name: map
seed: 1
duration: 10m
protocol: aodv
topology:
  nodes:
    - {id: 77, lat: 51.34, lon: 12.37}
    - {id: "Köln", lat: 51.35, lon: 12.38}
    - {id: 3, lat: 51.35, lon: 12.38}
    - {id: 4}
    - {id: 5}
    - {id: 9}
  links:
    - {a: 77, b: "Köln", loss: 25%, loss_back: 0%}
    - {a: 3, b: 77}
    - {a: 4, b: 9}
    - {a: 3, b: "Köln"}
radio:
  kind: wifi
traffic:
  - {from: random, to: random, size: 32, every: 2s, start: 2m}
