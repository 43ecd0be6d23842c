"""Graphs and meshes as NumPy arrays, for training networks."""
