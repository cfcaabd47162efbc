version: 1
alpha: 0.001
beta: 0.0002
eta: 0.02
kernel: psf.npy
