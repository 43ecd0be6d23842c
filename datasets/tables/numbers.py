"""Writes a column's numbers with a decimal point and no grouping, however they were saved."""

import re
from collections.abc import Iterable

_WITH = {
    ".": re.compile(
        r"[-+]?(?:\d+|[1-9]\d{0,2}(?:[, '\u00a0\u202f]\d{3})+)(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII
    ),
    ",": re.compile(
        r"[-+]?(?:\d+|[1-9]\d{0,2}(?:[. '\u00a0\u202f]\d{3})+)(?:,\d+)?(?:[eE][-+]?\d+)?", re.ASCII
    ),
}


def marks_of(text: str) -> str:
    """The decimal marks with which the text is a number: both for `1,250`, and none for `M6`."""
    return "".join(mark for mark, pattern in _WITH.items() if pattern.fullmatch(text))


def certain_marks(texts: Iterable[str]) -> set[str]:
    return {marks for marks in map(marks_of, texts) if len(marks) == 1}


def is_ambiguous(text: str) -> bool:
    return len(marks_of(text)) == 2 and not set(text).isdisjoint(".,")


def plain(text: str, mark: str) -> str:
    """`mark` decides only where the text could have either. A text that is no number stays."""
    if not (marks := marks_of(text)):
        return text
    mark = mark if mark in marks else marks
    return re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", ".")
