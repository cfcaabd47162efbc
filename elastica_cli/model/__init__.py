"""The mathematics in plain NumPy, to be read beside the paper."""
