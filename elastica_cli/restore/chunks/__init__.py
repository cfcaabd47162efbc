"""Carrying out a plan, a chunk at a time. A tile, a slab and a page are all chunks."""
