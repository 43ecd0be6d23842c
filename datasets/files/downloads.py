"""Signs download URLs.

Row-level security doesn't cover the file store, so every storage key that is signed must come from
a row that the caller can see.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import rules_for, visible
from accounts.errors import Conflict, Denied, Invalid
from accounts.models import AuditEvent
from accounts.plumbing.extensions import ExtensionPoint
from accounts.rls import call_for_rows, select
from accounts.site_settings import configuration, limits
from datasets.access import masking
from datasets.models import Blob, Part, SnapshotItem, is_original
from datasets.models.blobs import BULKY, array_key
from datasets.storage import store

URL_SECONDS = configuration.declare(
    configuration.Key(
        "files.url_seconds",
        "How long a signed file URL works. Offboarding can't take back one that was given out.",
        default=3600,
        schema=configuration.whole_number(1, 86_400),
    )
)
FILE_URLS = limits.declare(
    "limits.file_urls_per_minute",
    "File and mesh URLs that one annotator may ask for in a minute.",
    default=120,
    seconds=60,
    message="That was too many requests for files.",
)
# Thumbnail URLs are short-lived, because a page loads them at once and they are not audited.
THUMBNAIL_SECONDS = 120
# The longest that a mesh's URL works for someone who may not have the file.
BARE_MESH_SECONDS = 300
# Conditions under which more people may download a part's file, added by other apps. The app must
# also let those people read the part's row.
DOWNLOAD_RULES = ExtensionPoint[Callable[[Actor], Q]]()
# A file that an earlier release read has no colours, until it is read again.
_DRAWING = """
    SELECT NULL, json_build_object(
        'solid_count', solid_count, 'box_mm', box_mm, 'facts_version', facts_version,
        'faces', CASE WHEN faces -> 0 ? 'colour' THEN faces ELSE to_jsonb(ARRAY(
            SELECT face || '{"colour": null}' FROM jsonb_array_elements(faces) AS face
        )) END,
        'bodies', coalesce(structure -> 'bodies', '[]'),
        'features', coalesce(structure -> 'features', '[]'),
        'repeats', coalesce(structure -> 'repeats', '[]'),
        'pmi', coalesce(structure -> 'pmi', '[]')
    )::text FROM datasets_blob WHERE id = %s
"""
# One long row would enlarge the connection's buffer for good, and be copied whole several times.
_IN_PIECES = """
    WITH found (key, text) AS MATERIALIZED ({})
    SELECT key, substr(text, start, %s)
    FROM found, generate_series(1, length(text), %s) AS start ORDER BY start
"""
# In characters. `serve` has the system take back allocations of 1 MiB or more when they are freed.
_PIECE = 1_100_000


@dataclass(frozen=True)
class Download:
    part_id: str
    blob: Blob
    url: str
    expires_at: datetime


def fetchable(actor: Actor) -> QuerySet[Part]:
    """The parts whose file the caller may download.

    Seeing the `Blob` row is not enough: two parts can share a file, and the caller may have access
    to only one of those parts.
    """
    condition = rules_for(Part).readable(actor)
    for opening in () if actor.can(perms.PARTS_TEAM_READ, None) else DOWNLOAD_RULES:
        condition |= opening(actor)
    return Part.objects.filter(condition, masking.unmasked(actor))


def require_fetchable(actor: Actor, part: Part) -> None:
    _pace(actor, part)
    if not fetchable(actor).filter(pk=part.pk).exists():
        raise _no_access()


def require_drawable(actor: Actor, part: Part) -> None:
    """Raises unless the actor may have the part's mesh."""
    if not part.is_masked:
        require_fetchable(actor, part)
    elif not call_for_rows("bare_shapes", [part.pk], False):
        raise _no_access()


def find_downloadable(actor: Actor, reference: str, project: str | None) -> Part:
    """Finds a downloadable part by name or id. Unknown and forbidden parts get the same error."""
    parts = fetchable(actor)
    if project:
        parts = parts.filter(project_slug=project)
    found = list(parts.filter(is_original(), name=reference)[:10])
    if not found and (part_id := _as_uuid(reference)):
        found = list(parts.filter(pk=part_id))
    _pace(actor, found[0] if found else None)
    if not found:
        raise _no_access()
    if len(found) > 1:
        projects = ", ".join(sorted(part.project_slug for part in found))
        raise Invalid(f"Several projects have a part of this name. Add `project`: {projects}.")
    return found[0]


def sign_files(
    actor: Actor, parts: Sequence[Part | SnapshotItem], arrays: str = ""
) -> list[Download]:
    """Signs and audits a URL for each part's STEP file, or for its `arrays` of that kind.

    Pass only parts that are `fetchable`, or items of a snapshot that the caller can see.
    """
    blobs = visible(actor, Blob).defer(*BULKY).in_bulk({part.blob_id for part in parts})
    downloads, events = [], []
    for part in parts:
        if part.blob_id not in blobs:
            raise _no_access()
        blob = blobs[part.blob_id]
        key, suffix = (array_key(blob.key, arrays), "npz") if arrays else (blob.key, blob.suffix)
        downloads.append(_sign(actor, part, blob, key, f"{part.name}.{suffix}"))
        action = "arrays.signed" if arrays else "file.signed"
        events.append(_event(actor, action, part, downloads[-1].expires_at))
    audit.record_all(events)
    return downloads


def record_sending(actor: Actor, items: QuerySet[SnapshotItem]) -> None:
    """Audits files that the server is about to send itself, as it would a URL for each."""
    last, now = "", timezone.now()
    while batch := list(items.filter(name__gt=last).order_by("name")[:2000]):
        last = batch[-1].name
        audit.record_all([_event(actor, "file.signed", item, now) for item in batch])


def sign_mesh(actor: Actor, part: Part) -> Download:
    require_fetchable(actor, part)
    return _sign_mesh(actor, part)


def _sign_mesh(actor: Actor, part: Part | SnapshotItem) -> Download:
    blob = visible(actor, Blob).defer(*BULKY).filter(pk=part.blob_id).first()
    if blob is None:
        raise _no_access()
    if not blob.is_ready:
        raise Conflict(blob.error or "The file has not been read yet.")
    download = _sign(actor, part, blob, blob.mesh_key, "")
    audit.record_all([_event(actor, "mesh.signed", part, download.expires_at)])
    return download


def geometry(actor: Actor, part: Part) -> dict[str, Any]:
    """All that the viewer needs to draw a part: its faces, their structure, and the mesh's URL."""
    return _parsed(*geometry_as_text(actor, part))


def geometry_as_text(actor: Actor, part: Part) -> tuple[dict[str, Any], list[str]]:
    """`geometry` in two halves: the mesh's URL and its expiry, and pieces of the rest's JSON.

    As Python objects, the faces of a large part would take many times the memory.
    """
    return _bare(actor, part) if part.is_masked else _drawing(sign_mesh(actor, part))


def frozen_geometry(actor: Actor, item: SnapshotItem) -> dict[str, Any]:
    """`geometry` of a snapshot's item, whatever has become of its part since."""
    return _parsed(*_drawing(_sign_mesh(actor, item)))


def _drawing(signed: Download) -> tuple[dict[str, Any], list[str]]:
    _, pieces = _in_pieces(_DRAWING, signed.blob.pk)
    return {"mesh_url": signed.url, "expires_at": signed.expires_at}, pieces


def _in_pieces(query: str, argument: Any) -> tuple[str, list[str]]:
    """For a query that gives the caller one key and one text, or no row."""
    if not (rows := select(_IN_PIECES.format(query), argument, _PIECE, _PIECE)):
        raise _no_access()
    return rows[0][0], [piece for _, piece in rows]


def _parsed(signed: dict[str, Any], pieces: list[str]) -> dict[str, Any]:
    return {**signed, **json.loads("".join(pieces))}


def bare_geometry(actor: Actor, part: Part) -> dict[str, Any]:
    """`geometry` without any name from the file, for a masked part or one of the actor's exam."""
    return _parsed(*_bare(actor, part))


def _bare(actor: Actor, part: Part) -> tuple[dict[str, Any], list[str]]:
    _pace(actor, part)
    key, pieces = _in_pieces("SELECT key, geometry::text FROM bare_shapes(%s, true)", [part.pk])
    seconds = min(BARE_MESH_SECONDS, configuration.value_of(URL_SECONDS, actor, part.workspace_id))
    expires_at = timezone.now() + timedelta(seconds=seconds)
    audit.record_all([_event(actor, "mesh.signed", part, expires_at)])
    url = store().download_url(f"{key}.mesh", seconds=seconds)
    return {"mesh_url": url, "expires_at": expires_at}, pieces


def thumbnails(actor: Actor, parts: Sequence[Part]) -> dict[UUID, str]:
    """Thumbnail URLs by part id, for parts whose file is processed and visible to the actor."""
    blobs = visible(actor, Blob).defer(*BULKY).in_bulk({part.blob_id for part in parts})
    keys = {
        part.pk: blob.thumbnail_key
        for part in parts
        if (blob := blobs.get(part.blob_id)) and blob.is_ready
    }
    if masked := [part.pk for part in parts if part.is_masked]:
        keys |= {pk: f"{key}.png" for pk, key, _ in call_for_rows("bare_shapes", masked, False)}
    return {pk: store().download_url(key, seconds=THUMBNAIL_SECONDS) for pk, key in keys.items()}


def _pace(actor: Actor, part: Part | None) -> None:
    """Applies the `FILE_URLS` rate limit, unless the actor may read every part anyway."""
    if part:
        reads_all = actor.can(perms.PARTS_TEAM_READ, part.workspace_id, part.project_id)
    else:
        reads_all = perms.PARTS_TEAM_READ in actor.permissions
    if not reads_all:
        limits.spend(actor, FILE_URLS)


def _sign(actor: Actor, part: Part | SnapshotItem, blob: Blob, key: str, name: str) -> Download:
    seconds = configuration.value_of(URL_SECONDS, actor, blob.workspace_id)
    url = store().download_url(key, seconds=seconds, file_name=name)
    return Download(part.name, blob, url, timezone.now() + timedelta(seconds=seconds))


def _event(
    actor: Actor, action: str, part: Part | SnapshotItem, expires_at: datetime
) -> AuditEvent:
    details = {"sha256": part.blob_hash, "expires_at": expires_at, "signer": store().signer}
    event = audit.event(actor, action, part, **details)
    if isinstance(part, SnapshotItem):
        # Audit a download from a snapshot against the part that the item was copied from.
        event.target_type, event.target_id = "part", part.origin_id
        event.details["snapshot"] = part.snapshot_id
    return event


def _no_access() -> Denied:
    message = "There is no such part, or its file is not yours to fetch."
    return Denied(message, permission=perms.PARTS_TEAM_READ)


def _as_uuid(text: str) -> UUID | None:
    try:
        return UUID(text)
    except ValueError:
        return None
