"""Reads a file of predictions: JSON lines of `part_id`, `labels` and perhaps `confidences`."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from itertools import count
from typing import IO, Any, NamedTuple

from django.conf import settings

from accounts.errors import Invalid, TooLarge
from datasets.names import LONGEST_PART_NAME

_LONGEST_LINE = 2**23
_EXAMPLE = '{"part_id": "bracket", "labels": ["stock", "chamfer"]}'


class Line(NamedTuple):
    number: int
    part_id: str = ""
    labels: list[str] | None = None
    confidences: list[float] | None = None
    # Why it can't be used.
    problem: str = ""


def read(content: bytes) -> Iterator[Line]:
    """The file may be gzipped, and in UTF-8 or in the UTF-16 that PowerShell writes."""
    left = settings.MAX_UNPACKED_BYTES
    try:
        text = _opened(content)
        for number in count(1):
            if not (written := text.readline(_LONGEST_LINE)):
                return
            if (left := left - len(written)) < 0 or len(written) == _LONGEST_LINE:
                raise TooLarge(f"Line {number:,} is too long, or the file is. Nothing was stored.")
            if bare := written.strip().strip("\ufeff\x1a\0").strip():
                yield _parse(number, bare)
    except (OSError, EOFError, zlib.error) as error:
        raise Invalid("The file is a damaged gzip stream. Nothing was stored.") from error


def _opened(content: bytes) -> IO[str]:
    stream: Any = io.BytesIO(content)
    if content.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=stream)
    encoding = json.detect_encoding(stream.read(4))
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding, errors="replace", newline=None)


def _parse(number: int, written: str) -> Line:
    try:
        row = json.loads(written)
    except (ValueError, RecursionError):
        row = None
    if not isinstance(row, dict):
        return Line(number, problem=f"Each line must be one JSON object, such as {_EXAMPLE}.")
    part_id, labels, confidences = (row.get(key) for key in ("part_id", "labels", "confidences"))
    if type(part_id) not in {str, int} or re.search("[\0\ud800-\udfff]", str(part_id)):
        return Line(number, problem="It has no `part_id`, as text.")
    name = str(part_id)[: LONGEST_PART_NAME + 1]
    if "\ufffd" in name:
        return Line(number, problem="Its `part_id` is not in UTF-8. Save the file as that.")
    if not (isinstance(labels, list) and all(isinstance(each, str) for each in labels)):
        return Line(number, problem=f"The `labels` of {name} must be a list of class names.")
    if confidences is not None and not (
        isinstance(confidences, list)
        and len(confidences) == len(labels)
        and all(type(each) in {int, float} and 0 <= each <= 1 for each in confidences)
    ):
        return Line(
            number, problem=f"{name} needs a confidence from 0 to 1 for each label, or none."
        )
    return Line(number, name, labels, confidences and [float(each) for each in confidences])
