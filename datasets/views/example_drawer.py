"""The drawer beside the viewer that shows examples of classes, and lets engineers choose them."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.errors import Invalid
from accounts.views.signin import destination
from accounts.web.pages import action, reporting
from datasets.catalogue import examples
from datasets.models import ClassExample, Part
from datasets.views.viewer import Drawer
from datasets.vocabulary.labels import Classes


def examples_drawer(actor: Actor, part: Part) -> Drawer | None:
    can_edit = actor.can(perms.LABELS_TEAM_UPDATE, part.workspace_id)
    rows = examples.of_label_set(actor, part.label_set_id).filter(label_class__retired=False)
    shown = [{"row": row, "url": examples.as_data_url(row)} for row in rows]
    if not (shown or can_edit):
        return None
    classes = Classes.of(part.label_set_id).all if can_edit else []
    context = {"examples": shown, "classes": [each for each in classes if not each["retired"]]}
    return Drawer("examples", "Examples", "datasets/examples.html", context)


@action(perms.LABELS_TEAM_UPDATE)
def add(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part, name = find(actor, Part, pk=id), request.POST.get("class_name", "")
    with reporting(request, "Annotators now see that example."):
        try:
            faces = [int(face) for face in request.POST.get("faces", "").split(",") if face]
        except ValueError as error:
            raise Invalid("Faces are given by their numbers.") from error
        examples.add_example(actor=actor, part=part, class_name=name, faces=faces)
    return _back(request, id)


@action(perms.LABELS_TEAM_UPDATE)
def remove(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    examples.remove_example(actor=actor, example=(example := find(actor, ClassExample, pk=id)))
    return _back(request, example.part_id)


def _back(request: HttpRequest, part_id: UUID) -> HttpResponse:
    return redirect(f"{destination(request, reverse('part', args=[part_id]))}#examples")
