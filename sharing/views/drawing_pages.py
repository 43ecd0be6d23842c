"""The drawer that shows a part's PDF drawing beside the viewer."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.web.pages import action, page, reporting
from datasets.models import Part
from datasets.views.viewer import Drawer
from sharing.content import drawings


def drawing_drawer(actor: Actor, part: Part) -> Drawer | None:
    context = {
        "exists": drawings.has_drawing(part),
        "can_edit": actor.can(perms.PARTS_TEAM_UPDATE, part.workspace_id, part.project_id),
    }
    is_shown = any(context.values())
    return Drawer("drawing", "Drawing", "sharing/drawing.html", context) if is_shown else None


@page()
def drawing(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    return drawings.as_response(actor, find(actor, Part, pk=id))


@action(perms.PARTS_TEAM_UPDATE)
def change(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part, file = find(actor, Part, pk=id), request.FILES.get("pdf")
    with reporting(request):
        if "remove" in request.POST:
            drawings.remove_drawing(actor=actor, part=part)
        else:
            content = file.read(drawings.LARGEST_FILE + 1) if file else b""
            drawings.attach_drawing(actor=actor, part=part, content=content)
    return redirect(f"{part.get_absolute_url()}#drawing")
