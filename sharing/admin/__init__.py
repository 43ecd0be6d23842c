"""The admin pages for shares, links, saved views, guidelines, comments, orders and webhooks."""

from sharing.admin import comments, content, orders, shares, webhooks

__all__ = ["comments", "content", "orders", "shares", "webhooks"]
