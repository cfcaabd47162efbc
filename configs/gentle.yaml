version: 1
description: Less smoothing, which leaves some grain
strength: 0.6
