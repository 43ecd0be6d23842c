"""Finishes the pushes that had to wait for their file to be read: replacements and assemblies.

The worker reads under service access, and then pushes as the author, with the rights that they
have now. A push that fails changes nothing, and its cause becomes the part's warning.
"""

import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from uuid import UUID

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Conflict, Denied, Refusal
from accounts.plumbing import locks
from accounts.rls import acting_as, call, service_access
from datasets.files import staging
from datasets.geometry import Unreadable, reader
from datasets.geometry.components import Component
from datasets.ingest import processing, pushing
from datasets.models import Blob, Part, PendingPush
from datasets.models.blobs import BULKY
from datasets.names import LONGEST_PART_NAME
from datasets.storage import MissingFile, store


def finish_all(part_ids: Sequence[UUID | str]) -> None:
    with service_access():
        waiting = PendingPush.objects.filter(part_id__in=part_ids, error="")
        rows = list(waiting.select_related("part__project__tenant").order_by("id"))
    for row in rows:
        try:
            _finish(row)
        except (Refusal, Unreadable) as error:
            what = "split" if row.request["options"]["explode"] else "taken"
            cause = error.message if isinstance(error, Refusal) else str(error)
            with service_access():
                found = PendingPush.objects.filter(pk=row.pk)
                found.update(error=f"The last file pushed was not {what}. {cause}")


def _finish(row: PendingPush) -> None:
    file, options = pushing.File(**row.request["file"]), pushing.Options(**row.request["options"])
    with service_access():
        stored = Blob.objects.filter(workspace_id=row.workspace_id, sha256=file.sha256)
        if (blob := stored.defer(*BULKY).first()) is None:
            raise Conflict("It is no longer stored. Push it again.")
    components = _components(blob) if options.explode else []
    if sum(each.count for each in components) == 1:
        components = []
    is_kept = not (components and row.request["is_new"])
    if is_kept:
        processing.require_readable(blob)
    with service_access():
        staging.lock_files(row.workspace_id)
        locks.hold(f"push {row.part.project_id}")
        if not PendingPush.objects.filter(pk=row.pk).delete()[0]:
            return
        author, options = _author(row), replace(options, explode=False)
        _push_components(author, row.part, components, options)
        if not is_kept:
            audit.record(author, "part.exploded", row.part, components=len(components))
            call("lock_parts_to_delete", [row.part_id])
            Part.objects.filter(pk=row.part_id).delete()
        else:
            _push(author, row.part, [replace(file, part_id=row.part.name)], options, [blob])


def _author(row: PendingPush) -> Actor:
    tenant = row.part.project.tenant
    known: dict[str, Any] = {"credential": "job:push", "scopes": tuple(row.request["scopes"])}
    author = Actor.load(row.author_id, tenant.slug, **known) if row.author_id else None
    if author is None or author.tenant != tenant:
        raise Denied("Whoever pushed it no longer has a role here.")
    return author


def _components(blob: Blob) -> list[Component]:
    try:
        with store().open(blob.key) as file, reader.borrow() as kernel:
            return kernel.read_components(file)
    except MissingFile as error:
        raise Unreadable("The file is missing from the store.") from error


def _push_components(
    author: Actor, assembly: Part, components: list[Component], options: pushing.Options
) -> None:
    by_count, blobs, taken = defaultdict(list), [], set[str]()
    for each in components:
        blobs.append(blob := _stored(assembly, each.step))
        name = _free_name(assembly.name, each.name, taken)
        by_count[each.count].append(pushing.File(name, blob.sha256, match_content="never"))
    for count, files in by_count.items():
        tags = {**options.tags, "assembly": assembly.name, "count": str(count)}
        _push(author, assembly, files, replace(options, tags=tags), blobs)


def _push(
    author: Actor,
    part: Part,
    files: list[pushing.File],
    options: pushing.Options,
    blobs: list[Blob],
) -> None:
    with acting_as(author):
        results = pushing.add_stored_files(
            actor=author, project=part.project, files=files, options=options, blobs=blobs
        )
    for result in (each for each in results if each.outcome == "refused"):
        raise Conflict(f"{result.part_id}: {result.message}")


def _stored(assembly: Part, content: bytes) -> Blob:
    blob, is_new = Blob.objects.defer(*BULKY).get_or_create(
        workspace_id=assembly.workspace_id,
        sha256=hashlib.sha256(content).hexdigest(),
        defaults={"tenant": assembly.project.tenant, "size": len(content)},
    )
    if is_new:
        store().write(blob.key, io.BytesIO(content))
    return blob


def _free_name(assembly: str, component: str, taken: set[str]) -> str:
    words = " ".join(re.findall(r"[\w()+,.-]+", component))
    whole = f"{assembly}__{words}".encode()[: LONGEST_PART_NAME - 8]
    name = stem = whole.decode(errors="ignore").rstrip(" .")
    copy = 1
    while name.casefold() in taken:
        name = f"{stem} ({(copy := copy + 1)})"
    taken.add(name.casefold())
    return name
