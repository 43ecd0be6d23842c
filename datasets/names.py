"""Validators for the names of parts, classes, tags, splits and snapshots."""

import unicodedata
from collections.abc import Sequence

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator

LONGEST_PART_NAME = 200

validate_word = RegexValidator(
    r"\A[A-Za-z0-9][A-Za-z0-9_.+-]*\Z",
    "Start with a letter or digit, and use only letters, digits and . _ + -",
)
validate_class_name = RegexValidator(
    r"\A\w([\w .+/()-]*[\w.+)])?\Z",
    "Start with a letter or digit, and use only letters, digits, spaces and . _ + / ( ) -",
)


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def spellings(name: str) -> list[str]:
    """The names that mean the same part: the name itself, and its two usual Unicode forms."""
    return [name, composed(name), unicodedata.normalize("NFD", name)]


def validate_part_name(name: str) -> None:
    """Refuses a name that can't be a file name, since `mds pull` names files after parts."""
    if not name.strip(". "):
        raise ValidationError("A part's name can't be empty, or only dots and spaces.")
    if any(char in "/\\" or unicodedata.category(char) in {"Cc", "Cs"} for char in name):
        raise ValidationError("A part's name can't hold a slash or a control character.")
    if len(name.encode()) > LONGEST_PART_NAME:
        raise ValidationError(f"A part's name has at most {LONGEST_PART_NAME} bytes.")


def some_of(names: Sequence[str], most: int = 20) -> str:
    """The first of these names, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:LONGEST_PART_NAME] for name in names[:most]) + more
