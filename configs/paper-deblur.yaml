version: 1
description: The paper's deblurring; add --kernel
alpha: 0.001
beta: 0.0005
eta: 0.05
boundary: periodic
solver: splitting
tol: 0.01
stop_norm: l2
tau: 0.05
gamma1: 1
gamma2: 3
init: observed
