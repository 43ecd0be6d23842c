"""Settings from `~/.mds/config.toml`. Environment variables override the file."""

import os
import tomllib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from mds.errors import MdsError
from mds.files import replacing


def folder() -> Path:
    return Path.home() / ".mds"


def clean_url(url: str) -> str:
    url = url.strip().rstrip("/")
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in {"http", "https"} and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise MdsError(
            f"{url!r} is not a server's address. Write it like https://parts.example.com"
        )
    return url


@dataclass(frozen=True)
class Config:
    url: str = ""
    project: str = ""
    tenant: str = ""
    ca_file: str = ""

    @classmethod
    def load(cls) -> Self:
        path = folder() / "config.toml"
        try:
            saved = tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {}
        except ValueError as error:
            raise MdsError(f"{path} can't be read: {error}. Run `mds init` again.") from error
        found = {
            name: os.environ.get(f"MDS_{name.upper()}") or str(saved.get(name, ""))
            for name in ("url", "project", "tenant", "ca_file")
        }
        found["url"] = (
            os.environ.get("MDS_URL") or os.environ.get("MDS_SUPABASE_URL") or found["url"]
        )
        return cls(**found)

    def save(self) -> Path:
        import tomli_w

        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path := folder() / "config.toml") as file:
            tomli_w.dump({name: value for name, value in asdict(self).items() if value}, file)
        return path

    @property
    def server(self) -> str:
        if not self.url:
            raise MdsError("No server is set. Run `mds init --url URL`, or set MDS_URL.")
        return clean_url(self.url)
