"""A microgrid as a mixed-integer linear program, for the bound and the `exact` planner."""
