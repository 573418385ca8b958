"""Finding and loading a scenario, bundled or the user's."""
