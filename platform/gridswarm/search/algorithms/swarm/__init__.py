"""Particle swarms, gravitational search and the bee colony."""
