"""The default algorithm, and the three methods that it chooses from."""
