"""HTTP calls to outside services, with time-outs and a bounded number of tries."""

import random
import time
from functools import cache
from typing import TYPE_CHECKING, Any

from accounts.errors import Unavailable

if TYPE_CHECKING:
    import httpx

TIMEOUT_SECONDS = 5.0
FIRST_PAUSE = 0.3


@cache
def _client() -> "httpx.Client":
    import httpx

    # Supabase refuses a secret key from anything that looks like a browser.
    return httpx.Client(headers={"User-Agent": "partkeep"})


def send(service: str, method: str, url: str, *, tries: int, **options: Any) -> "httpx.Response":
    """Sends a request, and retries after a network error, a 5xx or a 429.

    Raises `Unavailable` if the last try fails too, except that a final 429 is returned.
    """
    import httpx

    for attempt in range(tries):
        if attempt:
            time.sleep(FIRST_PAUSE * 3 ** (attempt - 1) * random.uniform(0.8, 1.2))
        try:
            response = _client().request(method, url, timeout=TIMEOUT_SECONDS, **options)
        except httpx.TransportError as error:
            problem = f"can't be reached ({type(error).__name__})"
            continue
        if response.status_code < 500 and (response.status_code != 429 or attempt + 1 == tries):
            return response
        problem = f"answered {response.status_code}"
    raise Unavailable(f"{service} {problem}.")


def json_of(response: "httpx.Response") -> dict[str, Any]:
    """The response's JSON object, or `{}` if it has none, as with a gateway's error page."""
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
