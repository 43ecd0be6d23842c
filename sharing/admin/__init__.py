from sharing.admin import content, orders, shares, talk

__all__ = ["content", "orders", "shares", "talk"]
