"""A lower bound on thermal units' cost."""
