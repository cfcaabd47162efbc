"""The blur of an image, estimated from the image alone. Start at `estimate.py`."""

from elastica_cli.restore.diagnose.blur.estimate import KernelEstimate, estimate_kernel

__all__ = ["KernelEstimate", "estimate_kernel"]
