"""What a file says about its pixels, and how that is carried into the output."""
