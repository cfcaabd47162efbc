"""The experiments that `paper_experiments.py` runs."""
