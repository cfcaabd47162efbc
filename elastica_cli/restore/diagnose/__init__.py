"""What is the matter with a picture. This reads pixels, and decides nothing."""
