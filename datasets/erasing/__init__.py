"""Removes parts for good: from the catalogue, snapshots, storage and logs."""
