"""Snapshots of a project, their manifests, and the differences between two of them."""
