"""Everything on disk: images, kernels, presets, logs and plots."""
