"""The Python interface: its functions, and the way between their arrays and images."""
