"""Django's PostgreSQL back end, plus an embedded server for when no URL is set."""
