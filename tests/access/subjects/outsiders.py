"""Reviewers, exams, daily limits and pauses, and the pages that show what annotators have opened."""

from annotations.models import Annotation, AnnotatorStatus, ExamAnswer, Review
from datasets.models import Blob, Part, PartEvent, PartTag, StandIn
from sharing.models import Notification, Thread
from tests.access.expectations import ENGINEERS, READERS, TOOL_USERS, Case, someone
from tests.support import factories as make

# Only annotators sit exams.
UNREACHED = {"queue/exams/<slug:project>", "queue/<uuid:id>/mistakes", "api/me/exams"}
# These name only people and counts, and `tests/outsiders` tries them.
UNREACHED |= {"annotators/<uuid:id>", "api/projects/<slug:project>/annotators"}


def status(project, person, **fields):
    return AnnotatorStatus(workspace=project.workspace, project=project, person=person, **fields)


def answer(project, person, **fields):
    place = {"workspace": project.workspace, "project": project}
    return ExamAnswer(**place, person=person, faces=3, right_faces=2, **fields)


def own_status(project, me):
    AnnotatorStatus.objects.filter(project=project, person=me).delete()
    return status(project, me)


def in_review(project):
    return make.submitted(project, someone(project, "annotator"))


def decision(project, me):
    return make.Review(annotation=make.Annotation(part=make.approved(project)), reviewer=me)


def second_opinion(project, me):
    copy = make.approved(project)
    return StandIn.objects.create(
        workspace=project.workspace, part=copy, original=in_review(project), purpose="overlap"
    )


def copy_in_review(project, me):
    copy = in_review(project)
    StandIn.objects.create(
        workspace=project.workspace, part=copy, original=make.approved(project), purpose="gold"
    )
    return copy


def submission_event(project, me):
    place = {"workspace": project.workspace, "project_id": project.pk, "project_slug": project.slug}
    return PartEvent(**place, part_id=in_review(project).pk, action="submitted")


def version(kind):
    return lambda p, me: make.Annotation.build(part=in_review(p), kind=kind, author=someone(p))


# `test_narrow_roles.py` says which of these rows reviewers reach.
EXPECTATIONS = {
    Part: [
        Case("in review", lambda p, me: in_review(p), saved=True, read=READERS, write=ENGINEERS),
        Case("a stand-in in review", copy_in_review, saved=True, read=READERS, write=ENGINEERS),
        Case(
            "that I decided on",
            lambda p, me: decision(p, me).part,
            saved=True,
            read=READERS,
            write=ENGINEERS,
        ),
    ],
    Blob: [
        Case("of a part in review", lambda p, me: in_review(p).blob, saved=True, read=READERS),
        Case(
            "of a part that I decided on",
            lambda p, me: decision(p, me).part.blob,
            saved=True,
            read=READERS,
        ),
    ],
    PartTag: [
        Case(
            "on a part in review",
            lambda p, me: make.PartTag.build(part=in_review(p)),
            read=READERS,
            write=ENGINEERS,
        )
    ],
    Annotation: [
        Case("a submission in review", version("submission"), read=READERS),
        Case("pre-labels in review", version("pre-label"), read=READERS),
        Case("a draft in review", version("draft"), read=READERS),
        Case(
            "a second opinion",
            lambda p, me: make.Annotation.build(part=second_opinion(p, me).part),
            read=READERS,
        ),
    ],
    StandIn: [Case("for a second opinion", second_opinion, saved=True, read=READERS)],
    PartEvent: [Case("a submission in review", submission_event, read=READERS)],
    Review: [Case("that I made", decision, saved=True, read=READERS)],
    Thread: [
        Case(
            "mine, on a part in review",
            lambda p, me: make.Thread.build(part=in_review(p), author=me),
            read=READERS,
            create=TOOL_USERS,
        )
    ],
    Notification: [
        Case(
            "about an annotator",
            lambda p, me: make.Notification.build(
                part=None, workspace=p.workspace, user=me, kind="annotator"
            ),
            read=ENGINEERS,
            update=ENGINEERS,
        )
    ],
    AnnotatorStatus: [Case("mine", own_status, read=ENGINEERS)],
    ExamAnswer: [
        Case("mine, during the exam", answer, read=ENGINEERS),
        Case(
            "mine, after it",
            lambda p, me: answer(p, me, is_shown=True),
            read=f"{ENGINEERS} annotator",
        ),
        Case("another's", lambda p, me: answer(p, someone(p), is_shown=True), read=ENGINEERS),
    ],
}


def populate(scene):
    annotator = scene.world.local["annotator"]
    status(scene.project, annotator, exam="failed", exam_percent=66.7, pass_percent=90).save()
    answer(scene.project, annotator, part_id=scene.part.pk, is_shown=True).save()


def requests(scene):
    slug, person = scene.project.slug, scene.world.local["annotator"].pk
    api = f"/api/projects/{slug}/annotators"
    return {
        "annotators": [("GET", f"/annotators?project={slug}", None)],
        "annotators/<uuid:id>": [("GET", f"/annotators/{person}?project={slug}", None)],
        "annotators/<uuid:id>/standing": [
            ("POST", f"/annotators/{person}/standing", {"project": slug, "do": each})
            for each in ("readmit", "pause")
        ],
        "api/projects/<slug:project>/annotators": [("GET", api, None)],
        "api/projects/<slug:project>/annotators/<uuid:id>/parts": [
            ("GET", f"{api}/{person}/parts", None)
        ],
        "api/projects/<slug:project>/annotators/<uuid:id>/readmit": [
            ("POST", f"{api}/{person}/readmit", None)
        ],
        "api/users/<uuid:id>/pause": [
            (method, f"/api/users/{person}/pause", None) for method in ("PUT", "DELETE")
        ],
        "admin/": [("POST", f"/admin/accounts/user/{person}/pause/", {})],
        "api/me/exams": [("GET", "/api/me/exams", None)],
        "queue/exams/<slug:project>": [("GET", f"/queue/exams/{slug}", None)],
        "queue/<uuid:id>/mistakes": [("GET", f"/queue/{scene.part.pk}/mistakes", None)],
    }
