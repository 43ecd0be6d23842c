"""The Django project: settings, root URLs, the wiring between apps, and operator commands."""
