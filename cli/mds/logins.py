"""`~/.mds/auth.json`: the tokens of the last `mds login`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self

from filelock import FileLock

from mds import config
from mds.files import replacing


@dataclass(frozen=True)
class Login:
    url: str
    access_token: str
    refresh_token: str
    expires_at: float
    # Who signed in, to which tenant, and how. A file from an earlier release lacks these fields.
    tenant: str = ""
    user_id: str = ""
    email: str = ""
    by_browser: bool = False

    @classmethod
    def from_answer(cls, url: str, answer: dict[str, Any]) -> Self:
        return cls(url, answer["access_token"], answer["refresh_token"], answer["expires_at"])


def path() -> Path:
    return config.folder() / "auth.json"


def load(url: str) -> Login | None:
    """The saved login, if the server at `url` issued it. Tokens must not go to another server."""
    try:
        saved = json.loads(path().read_text())
        login = Login(**{f.name: saved[f.name] for f in fields(Login) if f.name in saved})
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    return login if login.url == url else None


def save(login: Login) -> None:
    config.folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    with replacing(path(), mode=0o600) as file:
        file.write(json.dumps(asdict(login), indent=2).encode())


def forget() -> None:
    path().unlink(missing_ok=True)


@contextmanager
def locked() -> Iterator[None]:
    """Locks out other `mds` processes during a refresh, as a refresh token works only once."""
    with FileLock(config.folder() / "auth.lock"):
        yield
