"""Chooses which held parts to label."""
