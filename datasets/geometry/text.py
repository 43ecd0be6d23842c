"""Prepares a STEP file's text for the kernel, and finds its records."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from typing import IO

from datasets.geometry import Unreadable, code_pages, kinds

# Strings and comments, where text such as `#12=` does not start a record.
PROSE = re.compile(rb"'[^']*+'|/\*.*?\*/", re.DOTALL)
STRING = re.compile(rb"'[^']*+'")
# A record that opens with a bracket has several types, and one of them may be a face.
RECORD = re.compile(
    rb"#(\d++)\s*+=\s*+(ADVANCED_FACE|FACE_SURFACE|(?:COMPLEX_)?TRIANGULATED_FACE|\(|)",
    re.IGNORECASE,
)
_FACE_RECORD = re.compile(
    rb"=\s*+(?:ADVANCED_FACE|FACE_SURFACE|(?:COMPLEX_)?TRIANGULATED_FACE|\()", re.IGNORECASE
)
START = re.compile(rb"(?:\s|/\*.*?\*/)*+ISO-10303-21\s*;", re.DOTALL)
END = b"END-ISO-10303-21"
HEADER_BYTES = 4096
OTHER_SCRIPTS = code_pages.OTHER_SCRIPTS


def plain_step(content: bytes, *, unpacked_limit: int) -> bytes:
    """Unpacks a file. A STEP file is also converted to UTF-8, and its end is checked."""
    text = _narrow(_unpack(content, unpacked_limit))
    if not text.strip():
        raise Unreadable("The file is empty.")
    if not START.match(text[:65536]):
        if kinds.kind_of(text):
            return text
        raise Unreadable(kinds.why_not_readable(text))
    end = text.rfind(END)
    if end < 0:
        raise Unreadable("The file is cut off: it does not end with END-ISO-10303-21.")
    # Some systems append padding, an end-of-file mark or a signature.
    return _as_utf8(text[:end]) + END + b";\n"


def scan_records(text: bytes) -> tuple[list[int], list[int]]:
    """Returns every record's `#` number, and the 1-based positions of likely face records."""
    found = RECORD.findall(without_prose(text))
    likely = [position for position, (_, kind) in enumerate(found, start=1) if kind]
    return [int(number) for number, _ in found], likely


def likely_faces(text: bytes) -> tuple[int, dict[int, int]]:
    """Counts the records, and gives the `#` number of each likely face by its 1-based position.

    It is much quicker than `scan_records`. In a damaged file, the count may be too high.
    """
    plain, numbers, position, counted_to = without_prose(text), {}, 0, 0
    for face in _FACE_RECORD.finditer(plain):
        position += plain.count(b"=", counted_to, face.end())
        number = plain[plain.rfind(b"#", counted_to, face.start()) + 1 : face.start()].strip()
        if number.isdigit():
            numbers[position] = int(number)
        counted_to = face.end()
    return position + plain.count(b"=", counted_to), numbers


def records_named(text: bytes, types: bytes = rb"") -> dict[int, bytes]:
    """The text after `=` of each record whose type begins as the pattern `types`, by its number."""
    pattern = rb"#(\d++)\s*+=\s*+((?:%b)(?:[^;']++|'[^']*+')*+);" % types
    if text.find(b"/*", HEADER_BYTES) > 0:
        text = PROSE.sub(lambda found: found[0] if found[0].startswith(b"'") else b" ", text)
    return {int(number): record for number, record in re.findall(pattern, text)}


def references(record: bytes) -> list[int]:
    return [int(number) for number in re.findall(rb"#(\d+)", STRING.sub(b"", record))]


def strings(record: bytes) -> list[str]:
    """A record's strings, without their escapes."""

    def unescape(found: re.Match[str]) -> str:
        wide = found[1] or f"00{found[2]}"
        return bytes.fromhex(wide).decode("utf-16-be", "replace")

    quoted = re.findall(r"'((?:[^']|'')*+)'", record.decode(errors="replace"))
    escapes = r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})"
    return [
        re.sub(escapes, unescape, re.sub(r"[\r\n]", "", each).replace("''", "'")) for each in quoted
    ]


def without_prose(text: bytes) -> bytes:
    """Replaces each string and each comment with a space."""
    # Most files have comments only in their header, and strings alone are much quicker to find.
    last = text.rfind(b"/*")
    if last > HEADER_BYTES:
        return PROSE.sub(b" ", text)
    cut = next((found.end() for found in PROSE.finditer(text) if found.end() > last), len(text))
    return PROSE.sub(b" ", text[:cut]) + STRING.sub(b" ", text[cut:])


def _unpack(content: bytes, limit: int) -> bytes:
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as packed:
                return _read_within(packed, limit)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = [name for name in archive.namelist() if not _is_litter(name)]
                if len(files) != 1:
                    raise Unreadable(f"The archive holds {len(files)} files, and must hold one.")
                with archive.open(files[0]) as member:
                    return _read_within(member, limit)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise Unreadable(f"The compressed file can't be unpacked: {error}.") from error
    return content


def _as_utf8(text: bytes) -> bytes:
    """Some systems write names in their own code page, which the kernel would garble."""
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeDecodeError:
        return text.decode(code_pages.guess(text), errors="replace").encode()
    return text


def _is_litter(name: str) -> bool:
    return name.endswith("/") or any(part.startswith((".", "__MACOSX")) for part in name.split("/"))


def _read_within(packed: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    content = packed.read(limit + 1)
    if len(content) > limit:
        raise Unreadable(f"The file unpacks to more than the limit of {limit // 2**20} MB.")
    return content


def _narrow(content: bytes) -> bytes:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif content[1:8:2] == b"\0" * 4:
        encoding = "utf-16-le"
    elif content[0:8:2] == b"\0" * 4:
        encoding = "utf-16-be"
    else:
        while content.startswith(codecs.BOM_UTF8):
            content = content.removeprefix(codecs.BOM_UTF8)
        return content
    return content.decode(encoding, errors="replace").encode()
