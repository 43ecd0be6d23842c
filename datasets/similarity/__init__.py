"""Neighbours, families and varied samples of parts, by their descriptors.

Its modules import NumPy, so a module that a web process loads at its start imports them late.
"""
