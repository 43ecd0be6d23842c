"""The admin pages for shares, links, saved views, guidelines, comments and orders."""

from sharing.admin import comments, content, orders, shares

__all__ = ["comments", "content", "orders", "shares"]
