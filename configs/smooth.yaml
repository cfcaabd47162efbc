version: 1
description: More smoothing, for drawings, signs and flat colour
strength: 1.6
