"""What stored samples mean: their axes, depth, range, colour space and gaps."""
