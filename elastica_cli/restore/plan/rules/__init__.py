"""Which stages an image gets, and why. `table.py` lists the rules in their order."""
