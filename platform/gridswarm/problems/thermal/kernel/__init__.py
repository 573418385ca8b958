"""Compiled decoding, scoring and local search for thermal units."""
