"""Commands that run, check, back up and restore a whole installation."""
