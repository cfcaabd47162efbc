"""Clean scenes, and the ways in which instruments and files spoil them."""
