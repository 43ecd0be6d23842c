"""Recognises a pushed file as a part that the project has, though a copy has changed it.

Another operating system may change a name's case or Unicode form, the characters that its disks
refuse, and a file's line endings. `mds pull` adds `~` and a hash to a name that a disk can't hold.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Literal, Protocol
from uuid import UUID

from django.db.models import CharField, Func, QuerySet

from datasets.models import Blob, Part
from datasets.names import composed, spellings

# Under which other names a part with the same content is taken to be the file's part.
ContentMatch = Literal["never", "similar_name", "any_name"]
PULLED_NAME = re.compile(r"(?P<stem>.+?)(?:~(?P<hash>[0-9a-f]{8}))+", re.IGNORECASE)
# The characters that Windows refuses, and the private ones that macOS and Cygwin put for them.
REPLACEABLE = re.compile('[:*?"<>|\uf000-\uf07f]')


class Pushed(Protocol):
    @property
    def part_id(self) -> str: ...
    @property
    def hashes(self) -> Collection[str]: ...
    @property
    def match_content(self) -> ContentMatch: ...


class _NameHash(Func):
    """The eight digits that `mds pull` adds to a part's name."""

    template = "left(encode(sha256(convert_to(%(expressions)s, 'UTF8')), 'hex'), 8)"
    output_field = CharField()


def find(parts: QuerySet[Part], workspace_id: UUID, files: Sequence[Pushed]) -> dict[str, Part]:
    """Maps the name of each file that is one of `parts` to that part."""
    parts, names = parts.select_related("canonical"), {file.part_id for file in files}
    wanted = {spelling for name in names for spelling in spellings(name)}
    by_name = {part.name: part for part in parts.filter(name__in=wanted)}
    found = {
        name: part
        for name in names
        if (part := next(filter(None, map(by_name.get, spellings(name))), None))
    }
    found |= _renamed_by_pull(parts, names - found.keys())
    strangers = [f for f in files if f.part_id not in found and f.match_content != "never"]
    if strangers:
        hashes = {sha256 for file in strangers for sha256 in file.hashes}
        # Through the files' own table, as a part's hash has no index.
        stored = Blob.objects.filter(workspace_id=workspace_id, sha256__in=hashes)
        if blob_ids := list(stored.values_list("pk", flat=True)):
            others = parts.exclude(pk__in=[part.pk for part in found.values()])
            found |= _by_content(others.filter(blob_id__in=blob_ids), strangers)
    return found


def _loosely(name: str) -> str:
    return REPLACEABLE.sub("_", composed(composed(name).upper().casefold())).rstrip(". ")


def _renamed_by_pull(parts: QuerySet[Part], names: Collection[str]) -> dict[str, Part]:
    marked = {name: match for name in names if (match := PULLED_NAME.fullmatch(name))}
    if not marked:
        return {}
    hashes = [match["hash"].lower() for match in marked.values()]
    candidates = list(parts.alias(hash=_NameHash("name")).filter(hash__in=hashes))
    return {
        name: part
        for name, match in marked.items()
        for part in candidates
        if hashlib.sha256(part.name.encode()).hexdigest().startswith(match["hash"].lower())
        # On Windows, a pull puts `_` before the name of a device, such as `aux`.
        and _loosely(match["stem"]) in {_loosely(part.name), _loosely(f"_{part.name}")}
    }


def _by_content(parts: QuerySet[Part], files: Sequence[Pushed]) -> dict[str, Part]:
    twins = defaultdict(list)
    for name, sha256 in parts.order_by("id").values_list("name", "blob_hash"):
        twins[sha256].append(name)
    chosen: dict[str, str] = {}
    for file in files:
        names = [name for sha256 in file.hashes for name in twins[sha256] if name not in chosen]
        wanted = _loosely(file.part_id)
        similar = [name for name in names if _loosely(name) == wanted]
        if matches := similar or (names if file.match_content == "any_name" else []):
            chosen[matches[0]] = file.part_id
    return {chosen[part.name]: part for part in parts.filter(name__in=chosen)}
