"""Leases, withdrawals, hand-backs, the history of parts and active time."""

from datetime import timedelta

from django.utils import timezone

from accounts.rls import call
from annotations.models import Assignment, LabelAccess, ProjectSummary, QueueBookmark, WorkEntry
from datasets.models import Part, PartEvent
from sharing.models import Notification
from tests.access.expectations import ENGINEERS, READERS, STAFF, Case, part, someone
from tests.support import factories as make

# Who sees what everyone is paid by.
OVERSEERS = "platform admin engineer operator viewer"
# Only an annotator has a lease to renew.
UNREACHED = {"api/parts/<uuid:id>/lease"}


def event(project, person):
    place = {"workspace": project.workspace, "project_id": project.pk, "project_slug": project.slug}
    return PartEvent(**place, part_id=project.pk, action="submitted", actor=person, person=person)


def among_checks(state=None):
    def build(project, me):
        checked = make.Project(workspace=project.workspace, gold_percent=5)
        return part(checked, me, state, status="pre-labeled")

    return build


def summary(project, me):
    ProjectSummary.objects.filter(project=project).delete()
    return ProjectSummary(workspace=project.workspace, project=project)


def entry(project, person, kind="active"):
    return WorkEntry(
        workspace=project.workspace,
        person=person,
        project_id=project.pk,
        project_slug=project.slug,
        kind=kind,
        seconds=60,
    )


def told(kind, *, of_part):
    def build(project, me):
        part = make.approved(project) if of_part else None
        return Notification(workspace=project.workspace, user=me, kind=kind, part=part)

    return build


EXPECTATIONS = {
    WorkEntry: [
        Case("mine", entry, read=STAFF),
        Case("my gold score", lambda p, me: entry(p, me, "gold"), read=OVERSEERS),
        Case("another's", lambda p, me: entry(p, someone(p)), read=OVERSEERS),
    ],
    PartEvent: [Case("about my work", event, read=READERS)],
    LabelAccess: [Case("mine", lambda p, me: LabelAccess(workspace=p.workspace, person=me))],
    Assignment: [
        Case(
            "a stand-in that was withheld from me",
            lambda p, me: make.Assignment.build(part=part(p), annotator=me, state="passed-over"),
            read=READERS,
        )
    ],
    Part: [
        Case("waiting among checks", among_checks(), saved=True, read=READERS, write=ENGINEERS),
        Case(
            "that I handed back",
            among_checks("handed-back"),
            saved=True,
            read=STAFF,
            write=ENGINEERS,
        ),
    ],
    ProjectSummary: [Case("any", summary, read=READERS)],
    QueueBookmark: [
        Case("mine", lambda p, me: QueueBookmark(workspace=p.workspace, project=p, annotator=me))
    ],
    Notification: [
        Case("my lapse", told("lapsed", of_part=True), read=STAFF, update=STAFF),
        Case(
            "my batch",
            told("assigned", of_part=False),
            read="platform admin annotator",
            update="platform admin annotator",
        ),
    ],
}


def populate(scene):
    annotator = scene.world.local["annotator"]
    entry(scene.project, annotator).save()
    event(scene.project, annotator).save()
    call("record_events", [scene.part.pk], "moved")
    inside = {"workspace": scene.project.workspace, "project": scene.project}
    QueueBookmark.objects.create(**inside, annotator=annotator)
    ProjectSummary.objects.create(**inside, as_of=timezone.now() - timedelta(days=1))
    reason = make.unique("reason")
    ending = {"state": "handed-back", "reason": reason, "ended_at": timezone.now()}
    make.Assignment(part=scene.waiting, annotator=annotator, **ending)
    scene.own_submission = make.Part(project=scene.project, status="in-review")
    make.Annotation(part=scene.own_submission, author=scene.world.admin)


def requests(scene):
    own = scene.own_submission
    return {
        "api/parts/<uuid:id>/hand-backs": [
            ("GET", f"/api/parts/{scene.waiting.pk}/hand-backs", None)
        ],
        "api/parts/<uuid:id>/history": [("GET", f"/api/parts/{scene.part.pk}/history", None)],
        "api/parts/<uuid:id>/lease": [("PUT", f"/api/parts/{scene.open.pk}/lease", None)],
        "api/parts/<uuid:id>/withdraw": [("POST", f"/api/parts/{own.pk}/withdraw", None)],
        "queue/<uuid:id>/withdraw": [("POST", f"/queue/{own.pk}/withdraw", {})],
        "api/reports/work": [
            ("GET", f"/api/reports/work?format={each}", None) for each in ("json", "csv")
        ],
        "reports/work": [("GET", "/reports/work", None)],
        "functions/v1/claim-next-part": [
            ("POST", "/functions/v1/claim-next-part", {"project": scene.project.slug})
        ],
    }
