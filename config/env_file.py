"""Reads `.env`. A line that could be misread is refused by its number, and is never printed.

It takes `export`, spaces around `=`, quotes, a byte order mark, UTF-16 and Windows line endings.
"""

import codecs
import difflib
import os
import re
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

_LINE = re.compile(r"(?:export\s+)?([A-Za-z_][A-Za-z0-9_]*)\s*=(.*)")
_QUOTED = re.compile(r"""(?:'([^']*)'|"((?:[^"\\]|\\.)*)")\s*(?:#.*)?""")
# Without these, Partkeep would start with a generated key, or with an empty database of its own.
_WITH_A_FALLBACK = ("PARTKEEP_SECRET_KEY", "DATABASE_URL")


def load(path: Path) -> None:
    """Sets the variables that the environment lacks."""
    try:
        lines = _lines(path.read_bytes())
    except OSError as error:
        raise ImproperlyConfigured(f"{path} can't be read: {error.strerror}.") from None
    found: dict[str, tuple[str, int]] = {}
    for number, line in enumerate(lines, start=1):
        if line and not line.startswith("#"):
            try:
                name, value = _parse(line)
            except ValueError as cause:
                raise _refusal(path, number, str(cause)) from None
            if (first := found.setdefault(name, (value, number)))[0] != value:
                raise _refusal(path, number, f"{name} has another value in line {first[1]}.")
    _require_no_silent_fallback(path, found)
    for name, (value, _) in found.items():
        os.environ.setdefault(name, value)


def _lines(content: bytes) -> list[str]:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8", errors="replace")
    return [line.strip().lstrip("\ufeff").strip() for line in re.split(r"\r\n|\r|\n", text)]


def _parse(line: str) -> tuple[str, str]:
    if not (found := _LINE.fullmatch(line)):
        raise ValueError("It is not written as NAME=value.")
    name, written = found[1], found[2].strip()
    if quoted := _QUOTED.fullmatch(written):
        escaped = {"n": "\n", "r": "\r", "t": "\t"}
        value = quoted[1] or re.sub(r"\\(.)", lambda m: escaped.get(m[1], m[1]), quoted[2] or "")
    elif written.startswith(("'", '"', "\u2018", "\u201c")) and not re.match(r'"[^"]*" <', written):
        raise ValueError(f"The quotes around the value of {name} don't match, or are not plain.")
    elif found[2].startswith("#"):
        raise ValueError(
            f"The value of {name} begins with #. Quote it, or put a space before a comment."
        )
    else:
        value = re.split(r"\s#", found[2])[0].strip()
    if "\ufffd" in value or "\0" in value:
        raise ValueError(f"The value of {name} is not UTF-8. Save the file as UTF-8.")
    return name, value


def _require_no_silent_fallback(path: Path, found: dict[str, tuple[str, int]]) -> None:
    given = {name.upper(): (name, number) for name, (value, number) in found.items() if value}
    for wanted in _WITH_A_FALLBACK:
        value, number = found.get(wanted, ("", 0))
        if value and os.environ.get(wanted) == "":
            raise _refusal(path, number, f"The environment has an empty {wanted}, which would win.")
        if not (value or os.environ.get(wanted)):
            for close in difflib.get_close_matches(wanted, given, n=1, cutoff=0.9):
                name, number = given[close]
                raise _refusal(path, number, f"Partkeep reads no {name}. Did you mean {wanted}?")


def _refusal(path: Path, number: int, cause: str) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"{path}, line {number}: {cause}")
