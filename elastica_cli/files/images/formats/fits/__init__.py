"""FITS, through astropy."""

from elastica_cli.files.images.formats.fits.codec import read, write

__all__ = ["read", "write"]
