"""The REST endpoints for the queue, labelling, statistics, training, inference and agent runs."""
