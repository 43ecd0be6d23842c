"""Holds this app's management commands."""
