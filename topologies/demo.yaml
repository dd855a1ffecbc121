# gateway – ridge – mast – farm
#    |        |       |      |
#  school – mill – bridge – barn
name: demo
description: A small LoRa mesh discovers a route, loses a relay, and repairs the route.
duration: 45s
radio: {kind: lora, sf: 7, propagation: {model: disc, range: 1200m}}
topology:
  nodes:
    - {id: gateway, x: 0km, y: 1km}
    - {id: ridge, x: 1km, y: 1km}
    - {id: mast, x: 2km, y: 1km}
    - {id: farm, x: 3km, y: 1km}
    - {id: school, x: 0km, y: 0km}
    - {id: mill, x: 1km, y: 0km}
    - {id: bridge, x: 2km, y: 0km}
    - {id: barn, x: 3km, y: 0km}
protocol: aodv
traffic:
  - {from: farm, to: gateway, size: 24, every: 3s, start: 2s, stop: 42s}
events:
  - {at: 19s, down: ridge}
