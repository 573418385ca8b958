"""Utility tariffs: their keys and records, the exact bill, and the convex stand-in that planners see."""
