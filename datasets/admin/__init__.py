"""The Django admin's pages for this app's models."""

from datasets.admin import bulk, parts, projects, snapshots, vocabulary

__all__ = ["bulk", "parts", "projects", "snapshots", "vocabulary"]
