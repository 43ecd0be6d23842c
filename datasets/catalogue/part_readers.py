"""Answers "who could see this part, and who did?"."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Max, QuerySet
from django.db.models.fields.json import KT
from django.utils import timezone

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import AuditEvent, User
from accounts.people.offboarding import Section
from accounts.plumbing import times
from accounts.plumbing.extensions import ExtensionPoint
from accounts.reports.effective_access import EffectiveRole, effective_roles
from datasets.files.bucket_access import BUCKET_CREDENTIALS
from datasets.models import Part

FETCHES = ("file.signed", "mesh.signed", "arrays.signed", "drawing.opened", BUCKET_CREDENTIALS)
EVERYTHING = "Details, file and labels"
LOOK_BACK = timedelta(days=30)
MOST_LISTED = 500

# Takes one user's role in the workspace. Returns what the role lets that user see of a part, and
# why, or None if it grants no access.
Reason = Callable[[EffectiveRole], tuple[str, str] | None]


@dataclass(frozen=True)
class Reader:
    who: str
    what: str
    why: str


def _by_role_or_ownership(actor: Actor, part: Part) -> Reason:
    def reason(held: EffectiveRole) -> tuple[str, str] | None:
        if perms.PARTS_TEAM_READ in held.permissions:
            return EVERYTHING, "reads every part"
        is_owner = held.user_id == part.owner_id and perms.PARTS_OWN_READ in held.permissions
        return (EVERYTHING, "pushed it") if is_owner else None

    return reason


# The ways in which a role gives access to a part. Other apps add to the list.
ACCESS_REASONS = ExtensionPoint[Callable[[Actor, Part], Reason]](_by_role_or_ownership)
# Functions that list a part's readers who need no role in its workspace.
OUTSIDE_READERS = ExtensionPoint[Callable[[Actor, Part], list[Reader]]]()


def readers(actor: Actor, part: Part) -> list[Reader]:
    held = [
        each
        for each in effective_roles(actor, [part.workspace_id])
        if each.holds_in(part.project_id)
    ]
    emails = dict(
        visible(actor, User).filter(pk__in=[h.user_id for h in held]).values_list("pk", "email")
    )
    reasons = [make(actor, part) for make in ACCESS_REASONS]
    found = [
        Reader(emails[each.user_id], answer[0], f"{each}: {answer[1]}")
        for each in held
        if (answer := next(filter(None, (reason(each) for reason in reasons)), None))
    ]
    found += [reader for more in OUTSIDE_READERS for reader in more(actor, part)]
    found.sort(key=lambda reader: (reader.what != EVERYTHING, reader.who))
    if not actor.is_platform_admin:
        found.append(Reader("Every platform admin", EVERYTHING, "They can act in any tenant"))
    return found


def fetches(actor: Actor) -> QuerySet[AuditEvent]:
    return visible(actor, AuditEvent).filter(action__in=FETCHES)


def fetched_lately(actor: Actor, user: User) -> Section:
    """The offboarding report's section on the files that the user fetched recently."""
    events = fetches(actor).filter(
        actor=user, tenant=actor.tenant, created_at__gt=timezone.now() - LOOK_BACK
    )
    by_part = (
        events.exclude(action=BUCKET_CREDENTIALS)
        .values("target_id", "target_name")
        .annotate(last=Max("created_at"))
    )
    lines = [
        f"{row['target_name']}, last on {times.day(row['last'])}"
        for row in by_part.order_by("-last")[:MOST_LISTED]
    ]
    if len(lines) == MOST_LISTED and (more := by_part.count() - MOST_LISTED):
        lines.append(f"And {more:,} more, which the audit log lists.")
    opened = events.filter(action=BUCKET_CREDENTIALS).values_list("target_name", flat=True)
    lines += [f"Possibly any file of {name}, with bucket credentials" for name in opened.distinct()]
    note = ""
    if latest := events.aggregate(at=Max(KT("details__expires_at")))["at"]:
        expiry = datetime.fromisoformat(latest)
        tense = "works until" if expiry > timezone.now() else "expired at"
        zone = timezone.get_current_timezone_name()
        note = f"Their last signed URL {tense} {times.minute(expiry)} {zone}."
    return Section(f"Files fetched in the last {LOOK_BACK.days} days", lines, note)
