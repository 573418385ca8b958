"""What to build: the sizes with the least yearly cost."""
