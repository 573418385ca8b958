"""Many runs, their statistics and their ranking."""
