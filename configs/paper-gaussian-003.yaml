version: 1
description: The paper's Gaussian noise of standard deviation 0.03
alpha: 0.01
beta: 0.005
eta: 0.5
boundary: periodic
solver: splitting
tol: 0.01
stop_norm: l2
tau: 0.05
gamma1: 1
gamma2: 3
init: observed
