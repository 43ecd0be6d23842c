"""Stored files: accepting uploads, granting downloads, and deleting unused files."""
