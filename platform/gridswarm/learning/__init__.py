"""One site as a Gymnasium environment, and a trained policy as a planner."""
