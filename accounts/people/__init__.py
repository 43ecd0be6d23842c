"""Bringing people into tenants and workspaces, changing their roles, and taking them out."""
