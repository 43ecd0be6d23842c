"""Which `iss` the project's tokens have. With a custom domain it is not `SUPABASE_URL`."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from django.conf import settings

from accounts.errors import Refusal
from accounts.supabase import adapter

ASK_EVERY_SECONDS = 60
HOSTED = re.compile(r"https://[a-z0-9]+\.supabase\.co/auth/v1")


@dataclass
class _Published:
    issuer: str = ""
    ask_at: float = 0


@cache
def _published_by(url: str) -> _Published:
    return _Published()


def is_the_projects(issuer: object) -> bool:
    """Whether `issuer` is this Supabase project. Check the token's signature first."""
    if issuer == adapter.base_url():
        return True
    if configured := settings.SUPABASE_JWT_ISSUER:
        return issuer in (configured, f"{configured}/auth/v1")
    published = _published_by(settings.SUPABASE_URL)
    if issuer != published.issuer and time.monotonic() >= published.ask_at:
        with suppress(Refusal):
            published.issuer = adapter.issuer()
        published.ask_at = time.monotonic() + ASK_EVERY_SECONDS
    if published.issuer:
        return issuer == published.issuer
    # Supabase is down, or too old to publish its issuer. With a custom domain, accept any hosted
    # project's issuer, since the signature has already been checked.
    return bool(HOSTED.fullmatch(str(issuer))) and not HOSTED.fullmatch(adapter.base_url())
