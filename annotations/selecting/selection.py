"""Releases held parts: at random, for their variety, or where the model doubts most."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple
from uuid import UUID

from django.db import transaction
from django.db.models import OuterRef, Q, QuerySet, Subquery

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Conflict
from accounts.plumbing import locks
from annotations.models import Annotation, InferenceRun
from annotations.models.versions import Kind
from annotations.prelabels import inference, training
from datasets.catalogue.filters import filter_parts, parts_of
from datasets.geometry import structure
from datasets.ingest import holding
from datasets.models import Part, Project

METHODS = ["random", "diverse", "uncertain"]
MOST = 20_000
_Picks = Iterator[tuple[UUID, str]]


class Chosen(NamedTuple):
    part: Part
    reason: str


@dataclass
class Selection:
    # How many held parts pass the filters, and have been read.
    held: int
    chosen: list[Chosen] = field(default_factory=list)
    # If there is one, nothing was chosen. Ask again with `infer` off once it has ended.
    run: InferenceRun | None = None


@transaction.atomic
def select(
    *,
    actor: Actor,
    project: Project,
    method: str,
    count: int,
    filters: Mapping[str, Any],
    seed: int = 0,
    dry_run: bool = False,
    infer: bool = True,
) -> Selection:
    """With `infer`, the model in use first labels those of the held parts that it has not seen."""
    for permission in (perms.PARTS_TEAM_UPDATE, perms.PARTS_TEAM_READ):
        actor.require(permission, project.workspace_id, project.pk)
    # Two selections at once must not choose the same parts.
    locks.hold(f"select {project.pk}")
    filters = {**filters, "held": True, "processing": False, "failed": False}
    parts = parts_of(actor, project)
    held = filter_parts(parts, filters, actor, project).order_by("name")
    selection = Selection(held.count())
    if method == "random":
        ids = list(held.values_list("id", flat=True))
        drawn = random.Random(seed).sample(ids, min(count, len(ids)))
        picks: _Picks = ((pk, f"Drawn at random, with the seed {seed}.") for pk in drawn)
    elif method == "diverse":
        picks = _diverse(held, parts.filter(on_hold=False), seed)
    else:
        name, judged = _judged_by_model(actor, project, held)
        if infer and judged.count() < selection.held:
            selection.run = inference.start_inference(
                actor=actor, project=project, model=name, filters=filters
            )
            return selection
        picks = _uncertain(judged, name) if selection.held else iter(())
    reasons = dict(islice(picks, count))
    found = parts.in_bulk(reasons)
    selection.chosen = [Chosen(found[pk], why) for pk, why in reasons.items() if pk in found]
    if found and not dry_run:
        chosen = list(found.values())
        done = holding.release_parts(actor=actor, project=project, parts=chosen, reasons=reasons)
        selection.chosen = [each for each in selection.chosen if each.part.pk in done.changed]
        details = {"method": method, "seed": seed, "filters": filters, "parts": len(done.changed)}
        audit.record(actor, "project.selected", project, **details)
    return selection


def _diverse(held: QuerySet[Part], others: QuerySet[Part], seed: int) -> _Picks:
    from datasets.similarity import sampling, vectors

    rows, matrix = vectors.load(held, "id")
    is_older = Q(blob__facts_version__lt=structure.VERSION, blob__descriptor__isnull=True)
    if len(rows) < held.count() or others.filter(is_older, face_count__gt=0).exists():
        raise Conflict(
            "Some of the project's parts have no descriptor yet. Idle workers add them, and so "
            "does `manage.py reread_files`."
        )
    for at, distance in sampling.covering(matrix, vectors.load(others.order_by("name"))[1], seed):
        if distance is None:
            why = "It is a typical part to start with, as there is none to compare it with."
        else:
            why = f"It is {distance:.2f} from the nearest part that is labelled, queued or chosen."
        yield rows[at][0], why


def _judged_by_model(
    actor: Actor, project: Project, held: QuerySet[Part]
) -> tuple[str, QuerySet[Part]]:
    """The name of the model in use, and the parts whose `confidence` is that model's."""
    actor.require(perms.ANNOTATIONS_TEAM_READ, project.workspace_id, project.pk)
    if (model := training.in_use(actor, project)) is None:
        raise Conflict(
            f"The project {project.slug} has no model in use yet. Train one, or choose diverse or "
            "random parts."
        )
    pre_labels = visible(actor, Annotation).filter(
        part=OuterRef("pk"), blob_hash=OuterRef("blob_hash"), kind=Kind.PRE_LABEL
    )
    newest = Subquery(pre_labels.order_by("-id").values("model_id")[:1])
    return model.name, held.alias(model=newest).filter(Q(model=model.pk), confidence__isnull=False)


def _uncertain(judged: QuerySet[Part], name: str) -> _Picks:
    from datasets.similarity import sampling, vectors

    rows, matrix = vectors.load(judged.order_by("confidence", "name"), "id", "confidence")
    if not rows:
        raise Conflict(f"The model {name} has given no confidence for any of these parts.")
    for pk, confidence in (rows[at] for at in sampling.without_near_copies(matrix)):
        yield pk, f"{name} is {confidence:.0%} sure of its most doubtful face."
