"""What workers do for a run. The tasks import these late, to keep NumPy out of the web."""
