"""The REST endpoints for shares, links, saved views, guidelines, comments, inboxes and orders."""
