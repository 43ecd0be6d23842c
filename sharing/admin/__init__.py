from sharing.admin import comments, content, orders, shares

__all__ = ["comments", "content", "orders", "shares"]
