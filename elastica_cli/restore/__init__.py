"""Denoising and deblurring of arrays: noise, automatic settings, tiles, refinement."""
