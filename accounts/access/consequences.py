"""Reports what ends with a person's access or with a key, by comparing before with after."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Section:
    """One section of a report."""

    title: str
    lines: list[str]
    note: str = ""


def ended(before: Iterable[Section], after: Iterable[Section]) -> list[Section]:
    """Each section of `before`, with only the lines that `after` no longer has."""
    return [
        replace(old, lines=list((Counter(old.lines) - Counter(new.lines)).elements()))
        for old, new in zip(before, after, strict=True)
    ]


def as_text(sections: Iterable[Section], prefix: str = "") -> Iterator[str]:
    for section in sections:
        yield f"{prefix}{section.title}:" + ("" if section.lines else " none")
        yield from (f"  {line}" for line in [*section.lines, section.note] if line)
