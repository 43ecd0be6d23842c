"""Freezes sets of parts and names them with pins."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import connection, transaction
from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL
from django.http import StreamingHttpResponse

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict, Invalid, NotFound
from accounts.plumbing import locks
from accounts.plumbing.extensions import ExtensionPoint
from accounts.plumbing.validation import insert, validate
from datasets.arrays import requests as arrays
from datasets.catalogue import duplicates, shapes
from datasets.catalogue.filters import filter_parts, parts_of
from datasets.catalogue.uses import Use, require_unused
from datasets.files import downloads, staging
from datasets.models import Part, Pin, Project, Snapshot, SnapshotItem, Status
from datasets.models.blobs import key_prefix
from datasets.names import some_of
from datasets.versioning import archives, manifests
from datasets.vocabulary import fields, label_sets
from datasets.vocabulary.labels import Classes

# `status` is not copied. Each item gets the status that was filtered for, so an approved part with
# a proposed correction in review is frozen as approved.
COPIED = ", ".join(f'"{name}"' for name in ("blob_id", *manifests.FIELDS) if name != "status")
COPY_PARTS = f"""
    INSERT INTO datasets_snapshotitem
        (id, created_at, workspace_id, snapshot_id, status, origin_id, {COPIED})
    SELECT new_id(), now(), %s, %s, %s, id, {COPIED} FROM ({{parts}}) parts
"""

# Each entry says what uses a snapshot in another app.
USES = ExtensionPoint[Callable[[Actor, Snapshot], list[Use]]]()


def find_snapshot(actor: Actor, project: Project, name: str) -> Snapshot:
    """Finds a snapshot by its own name or by a pin's name."""
    actor.require(perms.SNAPSHOTS_TEAM_READ, project.workspace_id, project.pk)
    pinned = Pin.objects.filter(project=project, name=name).values("snapshot_id")
    snapshots = visible(actor, Snapshot).filter(project=project)
    if snapshot := snapshots.filter(Q(name=name) | Q(pk__in=pinned)).first():
        return snapshot
    raise NotFound(f"The project {project.slug} has no snapshot or pin {name}.")


def items(actor: Actor, snapshot: Snapshot) -> QuerySet[SnapshotItem]:
    return visible(actor, SnapshotItem).filter(snapshot=snapshot)


@transaction.atomic
def create_snapshot(
    *,
    actor: Actor,
    project: Project,
    name: str,
    filters: Mapping[str, Any],
    limit: int | None = None,
    description: str = "",
    part_ids: Sequence[str] | None = None,
) -> Snapshot:
    """Freezes the parts that pass the filters. `annotation_status` defaults to `approved`.

    With `part_ids` it freezes exactly those parts, or refuses.
    """
    filters = {"annotation_status": Status.APPROVED.value, **filters}
    if part_ids is not None and limit:
        raise Invalid("A list of parts is frozen whole, so leave out the limit.")
    chosen_by = {"limit": limit, "listed_parts": len(set(part_ids or ()))}
    snapshot = Snapshot(
        workspace_id=project.workspace_id,
        project=project,
        name=name,
        description=description,
        author=actor.user,
        filters=filters | {key: value for key, value in chosen_by.items() if value},
    )
    require(actor, "create", snapshot)
    # An API key without these permissions sees only some rows, and would silently freeze an
    # incomplete set.
    for permission in (perms.PARTS_TEAM_READ, perms.SNAPSHOTS_TEAM_READ):
        actor.require(permission, project.workspace_id, project.pk)
    # The frozen classes must be those of the frozen labels, so a merge has to wait, or finish.
    label_sets.hold_classes(project.label_set_id, shared=True)
    classes = Classes.of(project.label_set_id)
    snapshot.label_set = {"name": project.label_set.name, "classes": classes.all}
    if classes.fields:
        snapshot.label_set["fields"] = fields.described(classes)
    _hold_names(project)
    if Pin.objects.filter(project=project, name=name).exists():
        raise Conflict(f"{name} is already the name of a pin.")
    insert(snapshot, taken=f"A snapshot {name} already exists, and snapshots never change.")

    staging.lock_files(project.workspace_id)
    parts = filter_parts(parts_of(actor, project), filters, actor)
    if part_ids is not None:
        parts = parts.filter(_named(part_ids))
    copied = _copy(manifests.describe(parts).order_by("name")[:limit], snapshot)
    if part_ids and copied < len(set(part_ids)):
        frozen = set(items(actor, snapshot).values_list("name", flat=True))
        left_out = [name for name in dict.fromkeys(part_ids) if name not in frozen]
        raise _why_left_out(parts_of(actor, project), left_out, filters)
    if not copied:
        raise Invalid(
            f"No {filters['annotation_status']} part matches, so there is nothing to freeze."
        )
    summarise(snapshot, items(actor, snapshot))
    snapshot.save(update_fields=["part_count", "summary", "digest"])
    audit.record(actor, "snapshot.created", snapshot, parts=snapshot.part_count)
    return snapshot


def _named(names: Sequence[str]) -> Q:
    return Q(name__in=RawSQL("SELECT unnest(%s::text[])", [list(names)]))


def _why_left_out(parts: QuerySet[Part], names: list[str], filters: Mapping[str, Any]) -> Invalid:
    known = set(parts.filter(_named(names)).values_list("name", flat=True))
    if unknown := [name for name in names if name not in known]:
        message = f"The project has no part {some_of(unknown)}. No snapshot was made."
        return Invalid(message, error="Unknown parts")
    or_filtered = ", or don't pass the filters" if len(filters) > 1 else ""
    return Invalid(
        f"These parts are not {filters['annotation_status']}{or_filtered}: {some_of(names)}. "
        "No snapshot was made."
    )


def _copy(parts: QuerySet[Any], snapshot: Snapshot) -> int:
    """Copies parts into the snapshot in one statement, so they are consistent. Returns how many."""
    columns = parts.values("id", "blob_id", *manifests.FIELDS)
    try:
        sql, arguments = columns.query.sql_with_params()
    except EmptyResultSet:
        return 0
    shared = [snapshot.workspace_id, snapshot.pk, snapshot.filters["annotation_status"]]
    with connection.cursor() as cursor:
        cursor.execute(COPY_PARTS.format(parts=sql), [*shared, *arguments])
        return int(cursor.rowcount)


def summarise(snapshot: Snapshot, rows: QuerySet[SnapshotItem]) -> None:
    """Sets a snapshot's digest, summary and count from its items, without saving it."""
    classes = Classes(snapshot.label_set["classes"])
    snapshot.digest, snapshot.summary = digest_and_summary(rows, classes)
    count, examples = shapes.in_several_splits(rows)
    if count:
        snapshot.summary["shapes_in_several_splits"] = {"count": count, "examples": examples}
    if len(snapshot.summary["splits"].keys() - {""}) > 1:
        count, examples = duplicates.in_several_splits(rows)
        if count:
            snapshot.summary["families_in_several_splits"] = {"count": count, "examples": examples}
    snapshot.part_count = sum(snapshot.summary["splits"].values())


def digest_and_summary(
    rows: QuerySet[SnapshotItem], classes: Classes
) -> tuple[str, dict[str, Any]]:
    """A snapshot's digest, and its counts by split and class.

    `docs/formats.md` defines the digest, and `mds verify` recomputes it.
    """
    digest = hashlib.sha256(_line(sorted(classes.names.items())))
    splits: Counter[str] = Counter()
    faces: Counter[int] = Counter()
    for entry in manifests.entries(rows):
        line = [entry["name"], entry["blob_hash"], entry["split"], entry["labels"]]
        if values := entry["field_values"]:
            line += [entry["instances"], values]
        elif entry["instances"]:
            line.append(entry["instances"])
        digest.update(_line(line))
        splits[entry["split"]] += 1
        faces.update(entry["labels"] or [])
    by_class = {classes.names[number]: count for number, count in faces.items()}
    return digest.hexdigest(), {"splits": splits, "classes": by_class}


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), sort_keys=True).encode() + b"\n"


def _hold_names(project: Project) -> None:
    """Locks the project's pin and snapshot names, as no unique index can span the two tables."""
    locks.hold(f"names {project.pk}")


@transaction.atomic
def set_pin(*, actor: Actor, snapshot: Snapshot, name: str) -> Pin:
    project = snapshot.project
    pin = Pin(workspace_id=project.workspace_id, project=project, name=name, snapshot=snapshot)
    require(actor, "create", pin)
    validate(pin)
    _hold_names(project)
    if Snapshot.objects.filter(project=project, name=name).exists():
        raise Conflict(f"{name} is already the name of a snapshot.")
    previous = None
    if existing := Pin.objects.filter(project=project, name=name).first():
        pin, previous = existing, existing.snapshot.name
        pin.snapshot = snapshot
        pin.save(update_fields=["snapshot"])
    else:
        insert(pin, taken=f"A pin {name} already exists.")
    audit.record(actor, "pin.moved", pin, old=previous, new=snapshot.name)
    return pin


@transaction.atomic
def remove_pin(*, actor: Actor, pin: Pin) -> None:
    require(actor, "delete", pin)
    _hold_names(pin.project)
    pin = find(actor, Pin, pk=pin.pk)
    audit.record(actor, "pin.removed", pin, old=pin.snapshot.name)
    pin.delete()


def as_zip(actor: Actor, snapshot: Snapshot, kinds: Collection[str] = ()) -> StreamingHttpResponse:
    """The snapshot as `mds pull` writes it, with arrays of these kinds. Each file is audited."""
    rows = items(actor, snapshot)
    downloads.record_sending(
        actor, rows.only("workspace", "snapshot", "origin_id", "name", "blob_hash")
    )
    classes = Classes(snapshot.label_set["classes"])
    head = {
        "project": snapshot.project.slug,
        "snapshot": snapshot.name,
        "digest": snapshot.digest,
        **({"erasures": snapshot.erasures} if snapshot.erasures else {}),
        **({"arrays": sorted(kinds)} if kinds else {}),
        **({"fields": frozen} if (frozen := snapshot.label_set.get("fields")) else {}),
        "layout": None,
        "label_set": snapshot.label_set["name"],
        "classes": [{"id": number, "name": name} for number, name in sorted(classes.names.items())],
    }
    prefix = key_prefix(actor.tenant.pk, snapshot.workspace_id)

    def entries() -> Iterator[tuple[str, dict[str, Any]]]:
        remaining = (manifests.as_entry(dict(row), bool(frozen)) for row in manifests.entries(rows))
        while batch := list(islice(remaining, manifests.BATCH)):
            arrays.add_to_entries(actor, snapshot.project, batch, kinds)
            yield from ((prefix + entry["blob_hash"], entry) for entry in batch)

    return archives.zip_response(f"{snapshot.project.slug}-{snapshot.name}", head, entries())


def uses_of(actor: Actor, snapshot: Snapshot) -> list[Use]:
    pins = visible(actor, Pin).filter(snapshot=snapshot).order_by("name")
    found = [Use(f"The pin {pin} points at it. Move or remove it first.", True) for pin in pins]
    return found + [use for more in USES for use in more(actor, snapshot)]


@transaction.atomic
def delete_snapshot(*, actor: Actor, snapshot: Snapshot) -> list[Use]:
    """Deletes a snapshot, and returns what used it. The sweep removes files that only it had."""
    require(actor, "delete", snapshot)
    _hold_names(snapshot.project)
    staging.lock_files(snapshot.workspace_id)
    snapshot = find(actor, Snapshot, pk=snapshot.pk)
    uses = uses_of(actor, snapshot)
    require_unused(snapshot, uses)
    audit.record(actor, "snapshot.deleted", snapshot, digest=snapshot.digest)
    snapshot.delete()
    return uses
