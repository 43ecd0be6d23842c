"""The HTML pages for the queue, review, the dashboard, models, inference runs and agents."""
