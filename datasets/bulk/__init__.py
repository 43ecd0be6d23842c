"""Changes many parts at once: choosing them, trying the change, and running it in batches."""
