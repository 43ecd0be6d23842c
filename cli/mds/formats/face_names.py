"""Rewrites the names of a STEP file's faces, and nothing else in its text."""

import gzip
import io
import re
import zipfile
from collections.abc import Sequence

from mds.text import marked_encoding

GAP = rb"(?:\s|/\*.*?\*/)*+"
# Strings and comments are matched first, so that a record quoted inside them is skipped.
RECORD = re.compile(
    rb"'[^']*'|/\*.*?\*/|(#(\d+)%b=%b\w*FACE\w*%b\(%b)(?:'(?:[^']|'')*+'|\$)" % ((GAP,) * 4),
    re.DOTALL,
)


def with_face_names(content: bytes, entities: Sequence[int | None], names: Sequence[str]) -> bytes:
    """Returns the STEP file with its faces renamed.

    `entities` has each face's record number, and `names` has each face's new name.
    """
    wanted: dict[int | None, str] = {}
    for face, (entity, name) in enumerate(zip(entities, names, strict=True)):
        if wanted.setdefault(entity, name) != name and entity is not None:
            raise ValueError(f"face {face} shares its record with a copy that has another class")

    def rename(found: re.Match[bytes]) -> bytes:
        name = wanted.pop(int(found[2]), None) if found[2] else None
        return found[0] if name is None else b"%b'%b'" % (found[1], name.encode())

    renamed = RECORD.sub(rename, plain_text(content))
    if wanted:
        raise ValueError(f"face {entities.index(next(iter(wanted)))} has no record to name")
    return renamed


def plain_text(content: bytes) -> bytes:
    """Decompresses a STEP file, converts UTF-16 or UTF-32 to UTF-8, and drops a byte-order mark.

    There is no size limit here, because the server applied its own when it read the file.
    """
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    elif content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = archive.read(next(filter(_is_visible_file, archive.namelist())))
    if (encoding := marked_encoding(content)) not in {None, "utf-8"}:
        content = content.decode(str(encoding), errors="replace").encode()
    return content.removeprefix(b"\xef\xbb\xbf")


def _is_visible_file(name: str) -> bool:
    """The server reads the one member of a zip for which this is true."""
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in name.split("/"))
    return not (is_hidden or name.endswith("/"))
