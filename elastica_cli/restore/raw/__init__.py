"""A camera's mosaic, denoised and demosaiced in one solve: its diagnosis, plan and stages."""
