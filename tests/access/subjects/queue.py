"""Leases, withdrawals, hand-backs and the work ledger."""

from datetime import timedelta

from django.utils import timezone

from annotations.models import ProjectSummary, QueueBookmark, WorkEntry
from sharing.models import Notification
from tests.access.expectations import READERS, STAFF, Case, someone
from tests.support import factories as make


def summary(project, me):
    ProjectSummary.objects.filter(project=project).delete()
    return ProjectSummary(workspace=project.workspace, project=project)


def entry(project, person, kind="submitted"):
    return WorkEntry(
        workspace=project.workspace,
        person=person,
        project_id=project.pk,
        project_slug=project.slug,
        kind=kind,
    )


def told(kind, *, of_part):
    def build(project, me):
        part = make.approved(project) if of_part else None
        return Notification(workspace=project.workspace, user=me, kind=kind, part=part)

    return build


EXPECTATIONS = {
    WorkEntry: [
        Case("mine", entry, read=STAFF),
        Case("my gold score", lambda p, me: entry(p, me, "gold"), read=READERS),
        Case("another's", lambda p, me: entry(p, someone(p)), read=READERS),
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
