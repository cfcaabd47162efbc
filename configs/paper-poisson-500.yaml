version: 1
description: The paper's Poisson noise of 500 photons
alpha: 0.01
beta: 0.005
eta: 0.3
boundary: periodic
solver: splitting
tol: 0.01
stop_norm: l2
tau: 0.05
gamma1: 1
gamma2: 3
init: observed
