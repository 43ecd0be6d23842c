"""Webhooks: subscribing a URL to events, and sending them to it."""
