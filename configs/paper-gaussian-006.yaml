version: 1
description: The paper's Gaussian noise of standard deviation 0.06
alpha: 0.01
beta: 0.005
eta: 1
boundary: periodic
solver: splitting
tol: 0.01
stop_norm: l2
tau: 0.05
gamma1: 1
gamma2: 3
init: observed
