"""The Django admin's pages for this app's models."""

from datasets.admin import parts, projects, snapshots, vocabulary

__all__ = ["parts", "projects", "snapshots", "vocabulary"]
