"""The work that people do: claiming from the queue, labelling, review, and their statistics."""
