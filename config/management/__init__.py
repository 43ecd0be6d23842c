"""Holds the project's management commands."""
