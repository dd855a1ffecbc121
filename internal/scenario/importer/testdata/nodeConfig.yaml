nodes:
  0: {x: 0.0, y: 0.0, z: 1.0, hopLimit: 3, isRouter: true}
  1: {x: 5000.0, y: -250.5, z: 1.0, hopLimit: 3, isClientMute: true}
