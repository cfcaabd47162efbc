"""The Python interface: its functions, and the way between their arrays and images."""

from elastica_cli.api.functions import add_noise, deblur, denoise, energy, inpaint

__all__ = ["add_noise", "deblur", "denoise", "energy", "inpaint"]
