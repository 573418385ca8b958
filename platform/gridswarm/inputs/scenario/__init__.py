"""Scenario files: YAML in and out, with the line of every key, and their validation."""
