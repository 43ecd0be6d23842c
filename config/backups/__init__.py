"""Backing up, restoring and verifying an installation. `docs/formats.md` describes a backup."""
