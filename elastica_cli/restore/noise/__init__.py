"""Measuring the noise of an image. What the rest sees of it is `model.NoiseModel`."""
