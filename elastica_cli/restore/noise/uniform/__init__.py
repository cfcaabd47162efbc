"""One noise level for the whole image, which goes with weights by hand and version 1 presets.

Those presets must keep their pixels, so nothing here may change its results.
"""
