"""Siting and scheduling parking lots as a problem for the search."""
