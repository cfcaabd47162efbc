"""Minimisers of the energy, and the one loop that drives them."""
