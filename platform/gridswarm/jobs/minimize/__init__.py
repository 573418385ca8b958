"""The search on a user's own function."""
