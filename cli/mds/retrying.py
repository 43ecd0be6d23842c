"""Retries after transient failures: a dropped connection, or a busy or restarting server."""

import random
import time
from collections.abc import Callable
from typing import TypeVar

import httpx

from mds.errors import MdsError

T = TypeVar("T")
ATTEMPTS = 5
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 30
PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class TryAgain(MdsError):
    def __init__(self, message: str, *, after: float = 0) -> None:
        super().__init__(message)
        self.after = after


def check_passing(response: httpx.Response, message: str) -> None:
    if response.status_code in PASSING_STATUSES:
        after = response.headers.get("Retry-After", "")
        raise TryAgain(message, after=int(after) if after.isdigit() else 0)


def retrying(attempt: Callable[[], T], *, target: str, attempts: int = ATTEMPTS) -> T:
    """Calls `attempt`, retrying transient failures with exponential back-off.

    Error messages name `target` rather than the URL, which may carry a signature.
    """
    for number in range(attempts):
        try:
            return attempt()
        except httpx.TransportError as error:
            failure = TryAgain(f"Can't reach {target}: {str(error) or type(error).__name__}")
        except TryAgain as error:
            failure = error
        if number + 1 == attempts or failure.after > LONGEST_PAUSE:
            break
        time.sleep(failure.after or FIRST_PAUSE * 2**number * random.uniform(0.8, 1.2))
    raise MdsError(str(failure))
