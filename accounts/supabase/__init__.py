"""Supabase Auth: it checks who someone is. What they may do is still decided here."""

from django.conf import settings


def is_configured() -> bool:
    return bool(settings.SUPABASE_URL)
