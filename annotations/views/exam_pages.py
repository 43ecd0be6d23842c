"""The result of a person's exam, and each part's mistakes in 3D."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.errors import NotFound
from accounts.web.pages import page
from annotations.workflow import exams, labelling
from datasets.files import downloads
from datasets.models import Part
from datasets.views.viewer import viewer_data
from datasets.vocabulary.labels import Classes


@page(perms.QUEUE_OWN_CLAIM)
def result(request: HttpRequest, actor: Actor, project: str) -> HttpResponse:
    found = exams.find_result(actor, project)
    rows = [(each, exams.grouped_mistakes(each)) for each in exams.answers(actor, found)]
    return render(request, "annotations/exam.html", {"result": found, "answers": rows})


@page(perms.QUEUE_OWN_CLAIM)
def mistakes(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    """Draws the right labels, and lists the faces that the person labelled otherwise."""
    answer = exams.own_answers(actor).filter(part_id=id).first()
    if answer is None:
        raise NotFound("This part was in no exam that you have finished.")
    part = find(actor, Part, pk=id)
    version = labelling.versions(actor, part).filter(author_id=actor.user_id).first()
    viewer = viewer_data(actor, part, version)
    numbers = Classes.of(part.label_set_id).numbers
    for mistake in answer.mistakes:
        viewer["labels"][mistake["face"]] = numbers.get(mistake["right"])
    context = {
        "part": part,
        "answer": answer,
        "mistakes": exams.grouped_mistakes(answer),
        "viewer": viewer,
        "geometry": downloads.bare_geometry(actor, part),
    }
    return render(request, "annotations/exam_part.html", context)
