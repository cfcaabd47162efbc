version: 1
description: Photon noise that grows with brightness, as in microscopy
noise: poisson
refine: true
