"""A planner that a user wrote: what it sees, and how its set-points are carried out."""
