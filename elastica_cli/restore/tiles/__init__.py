"""Carrying out a plan, a tile at a time."""
