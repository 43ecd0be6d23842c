"""Finds the parts that annotators have handed back, and their reasons."""

from collections import defaultdict
from collections.abc import Iterable
from uuid import UUID

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from annotations.models import Assignment
from annotations.models.assignments import State
from datasets.models import Part, is_original


def every_one(actor: Actor) -> QuerySet[Assignment]:
    return visible(actor, Assignment).filter(state=State.HANDED_BACK)


def unresolved(actor: Actor) -> QuerySet[Assignment]:
    """The hand-backs of parts that have not been approved since. Ids sort by time."""
    return every_one(actor).filter(Q(part__canonical=None) | Q(id__gt=F("part__canonical_id")))


def was_handed_back(actor: Actor) -> Q:
    """A filter on parts: someone has handed the part back, and it has not been approved since."""
    of_part = every_one(actor).filter(part=OuterRef("pk"))
    since_approval = of_part.filter(id__gt=OuterRef("canonical_id"))
    # The `IN` lets PostgreSQL start from the few hand-backs, and not from every part.
    return Q(pk__in=every_one(actor).values("part_id")) & (
        Q(canonical=None) | Q(Exists(since_approval))
    )


def parts(actor: Actor) -> QuerySet[Part]:
    return visible(actor, Part).filter(is_original(), was_handed_back(actor))


def reasons(actor: Actor, parts: Iterable[Part]) -> dict[UUID, list[str]]:
    """The reasons given for each of these parts that was handed back, newest first."""
    rows = unresolved(actor).filter(part__in=[part.pk for part in parts]).order_by("-id")
    found = defaultdict(list)
    for part_id, reason in rows.values_list("part_id", "reason"):
        found[part_id].append(reason)
    return dict(found)
