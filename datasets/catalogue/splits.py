"""Assigns splits by a seeded ratio."""

import hashlib
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import accumulate
from uuid import UUID

from django.db import transaction
from django.db.models import F, QuerySet

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Conflict, Invalid
from accounts.plumbing import locks
from accounts.plumbing.validation import validate
from datasets.catalogue import duplicates, history, shapes
from datasets.catalogue.filters import parts_of
from datasets.models import Part, PartTag, Project

BATCH = 5000


def draw(blob_hash: str, ratio: Mapping[str, float], seed: int) -> str:
    """Picks a split from the file's hash and the seed.

    Adding other parts never changes the result, and identical files get the same split.
    """
    names = sorted(ratio)
    bounds = list(accumulate(ratio[name] for name in names))
    drawn = int.from_bytes(hashlib.sha256(f"{seed}:{blob_hash}".encode()).digest()[:6]) / 2**48
    return names[bisect_right(bounds, drawn * bounds[-1])]


@transaction.atomic
def assign_splits(
    *,
    actor: Actor,
    project: Project,
    ratio: Mapping[str, float],
    seed: int = 0,
    overwrite: bool = False,
    by: str = "file",
) -> Counter[str]:
    """Assigns a split to each part that has none or, with `overwrite`, to every part.

    `by` is `file`, `shape`, `family` or `tag:KEY`: what parts must share to be kept in one split.
    Returns the number of parts assigned to each split.
    """
    for permission in (perms.PARTS_TEAM_UPDATE, perms.PARTS_TEAM_READ):
        actor.require(permission, project.workspace_id, project.pk)
    if not all(name and 0 <= share <= 10**9 for name, share in ratio.items()) or not any(
        ratio.values()
    ):
        raise Invalid("Name each split, and give it a share of 0 or more. One must be above 0.")
    for name in ratio:
        validate(Part(split=name), only=["split"])

    locks.hold(f"push {project.pk}")
    parts, given = parts_of(actor, project), Counter[str]()
    if by in {"shape", "family"} and (
        unread := parts.filter(processing=True, face_count=None).count()
    ):
        raise Conflict(f"Shapes are not known yet for parts that wait to be read: {unread:,}.")
    key, groups = shapes.SHAPE if by in {"shape", "family"} else F("blob_hash"), _groups(parts, by)
    wanted, last = parts if overwrite else parts.filter(split=""), UUID(int=0)
    taken = parts.none() if overwrite or not groups else parts.exclude(split="").order_by("-id")
    of_group = {groups[pk]: split for pk, split in taken.values_list("id", "split") if pk in groups}
    while batch := dict(wanted.filter(id__gt=last).order_by("id").values_list("id", key)[:BATCH]):
        # If another part with the same file, shape or group already has a split, reuse that split.
        twins = parts.none() if overwrite else parts.alias(key=key).filter(key__in=batch.values())
        settled = dict(twins.exclude(split="").order_by("-id").values_list(key, "split")) | of_group
        history.lock(Part.objects.filter(pk__in=batch))
        chosen = defaultdict(list)
        for part_id, blob_hash in batch.items():
            group = groups.get(part_id, blob_hash)
            chosen[settled.get(group) or draw(group, ratio, seed)].append(part_id)
        for name, ids in chosen.items():
            # `wanted` passes over a part that someone has given a split in the meantime.
            given[name] += wanted.filter(pk__in=ids).update(split=name)
        last = max(batch)
    audit.record(actor, "project.split", project, ratio=ratio, seed=seed, by=by, given=given)
    return given


def _groups(parts: QuerySet[Part], by: str) -> dict[UUID, str]:
    """A name for the family or the tag's value of each part that has one."""
    if by == "family":
        families = duplicates.grouped(parts, "id", "blob_hash")
        return {pk: f"family {rows[0][1]}" for rows in families for pk, _ in rows}
    if not by.startswith("tag:"):
        return {}
    tags = PartTag.objects.filter(part__in=parts, key=by.removeprefix("tag:"))
    if not (found := {pk: f"{by}={value}" for pk, value in tags.values_list("part_id", "value")}):
        raise Invalid(f"No part has the tag {by.removeprefix('tag:')}.")
    return found
