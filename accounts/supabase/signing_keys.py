"""Supabase's public keys, cached so that checking a token rarely needs the network.

The last set is also kept on disk, so a process that starts during an outage knows it too.
"""

import json
import logging
import os
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jwt
from django.conf import settings

from accounts.errors import Refusal
from accounts.plumbing import tokens
from accounts.supabase import adapter

logger = logging.getLogger(__name__)

FRESH_SECONDS = 600
# The least time between fetches, so that made-up key ids can't flood Supabase.
REFETCH_SECONDS = 10
ALGORITHMS = {"ES256", "RS256"}


class SigningKeys:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.keys: dict[str, jwt.PyJWK] = {}
        self.refresh_at = self.may_refetch_at = 0.0
        self.fetching = threading.Lock()

    def find(self, kid: str) -> jwt.PyJWK | None:
        is_known = kid in self.keys
        # A request whose key is known doesn't wait for another thread's fetch.
        if (not is_known or time.monotonic() >= self.refresh_at) and self.fetching.acquire(
            not is_known
        ):
            try:
                self._fetch_if_due(kid)
            finally:
                self.fetching.release()
        return self.keys.get(kid)

    def _fetch_if_due(self, kid: str) -> None:
        if time.monotonic() >= self.refresh_at:
            self._fetch()
        elif kid not in self.keys and time.monotonic() >= self.may_refetch_at:
            self._fetch()
            self.may_refetch_at = time.monotonic() + REFETCH_SECONDS

    def _fetch(self) -> None:
        try:
            published = adapter.signing_keys()
        except Refusal as failure:
            logger.warning("Keeping the known signing keys: %s", failure.message)
            self.refresh_at = self.may_refetch_at = time.monotonic() + REFETCH_SECONDS
            with suppress(OSError, ValueError):
                self.keys = _usable(json.loads(self.path.read_text()))
            return
        self.keys, self.refresh_at = _usable(published), time.monotonic() + FRESH_SECONDS
        with suppress(OSError):
            draft = self.path.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps(published))
            draft.replace(self.path)


def _usable(published: list[dict[str, Any]]) -> dict[str, jwt.PyJWK]:
    keys = {}
    for each in published:
        with suppress(jwt.PyJWTError, ValueError, TypeError, AttributeError):
            if (key := jwt.PyJWK(each)).key_id and key.algorithm_name in ALGORITHMS:
                keys[str(key.key_id)] = key
    return keys


@cache
def of_project(url: str) -> SigningKeys:
    return SigningKeys(settings.PARTKEEP_HOME / f"supabase-keys-{tokens.digest(url)[:12]}.json")
