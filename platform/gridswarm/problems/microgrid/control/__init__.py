"""Decisions within one step: balancing, rule-based control and the auction."""
