"""Absolute URLs for mail and for copying. They never come from a request's Host header."""

from django.conf import settings
from django.urls import get_script_prefix, reverse

DEFAULT = "http://127.0.0.1:8000"


def site_url() -> str:
    """`PARTKEEP_URL`, or else where `serve` last listened."""
    remembered = settings.PARTKEEP_HOME / "local-url"
    return str(
        settings.PARTKEEP_URL or (remembered.read_text() if remembered.exists() else DEFAULT)
    )


def remember_local_url(url: str) -> None:
    if not settings.PARTKEEP_URL:
        settings.PARTKEEP_HOME.mkdir(parents=True, exist_ok=True)
        (settings.PARTKEEP_HOME / "local-url").write_text(url)


def link_to(route: str, *arguments: object) -> str:
    # `site_url` already ends in the site's path, which `reverse` also adds.
    return f"{site_url()}/{reverse(route, args=arguments).removeprefix(get_script_prefix())}"


def site_origin() -> str:
    """What a browser on the site sends as `Origin`."""
    return site_url().removesuffix(settings.SITE_PATH)
