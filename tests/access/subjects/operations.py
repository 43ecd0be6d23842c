"""`/metrics` has a token of its own, and counts rows across tenants."""

WITHOUT_ROWS = {"metrics"}
SERVICE_USERS = {"config/metrics.py"}
