"""What every job needs while it runs: its folder, checkpoints, progress and summary."""
