"""Lower bounds on what any radial state can reach."""
