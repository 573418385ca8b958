"""The moves of the local search. Each replans some units, stores or caps while the rest of the plan stands."""
