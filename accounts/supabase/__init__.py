"""Supabase Auth, which checks who someone is. Partkeep still decides what they may do."""

from django.conf import settings


def is_configured() -> bool:
    return bool(settings.SUPABASE_URL)
