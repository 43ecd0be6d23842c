"""Clients' orders, and the files that are attached to them."""
