"""Genetic algorithms, differential evolution and harmony search."""
