"""Scores models' predictions against snapshots, and compares models."""
