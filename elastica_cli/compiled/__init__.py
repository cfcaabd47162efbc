"""Numba routines, and the machinery that compiles them once and loads them quickly.

Only `loader` is imported on an ordinary run. The other modules need Numba, whose import takes
longer than denoising a small image, so they are read only when the cache is cold.
"""
