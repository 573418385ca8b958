"""Figures of what things cost: bills, and the economics of a design."""
