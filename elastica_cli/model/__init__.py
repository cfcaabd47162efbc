"""The mathematics in plain NumPy. Equation numbers are the paper's, counted from its first."""
