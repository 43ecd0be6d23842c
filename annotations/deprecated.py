"""Released names that Partkeep itself no longer uses. `moved_names` has their old paths."""

from django.db.models import Q, QuerySet

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.rls import call_for_rows
from annotations.models import WorkEntry
from annotations.models.assignments import State
from annotations.workflow.queue import own_assignments
from datasets.models import Part, Status

COUNTED = {
    "submitted": WorkEntry.Kind.SUBMITTED,
    "approved": WorkEntry.Kind.APPROVED,
    "sent_back": WorkEntry.Kind.SENT_BACK,
}


def waiting_for(actor: Actor) -> QuerySet[Part]:
    """The waiting parts that the actor could be given, as far as they may see them."""
    declined = own_assignments(actor).filter(state=State.HANDED_BACK)
    return visible(actor, Part).filter(
        # PostgreSQL hashes this list. With NOT EXISTS, it goes through the list for every part.
        ~Q(pk__in=declined.values("part")),
        project__in=[pk for pk, _ in call_for_rows("projects_with_work")],
        status=Status.PRE_LABELED,
    )
