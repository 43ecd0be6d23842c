"""Attaches, removes and serves a part's PDF drawing."""

from django.db import transaction
from django.http import HttpResponse
from django.utils.http import content_disposition_header

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Invalid, NotFound, TooLarge
from accounts.plumbing import locks
from accounts.rls import call
from datasets.models import Part
from sharing.models import Drawing

LARGEST_FILE = 10 * 2**20


def has_drawing(part: Part) -> bool:
    """Whether it has one that the caller may see."""
    return call("drawing_of", part.pk, False) is not None


@transaction.atomic
def attach_drawing(*, actor: Actor, part: Part, content: bytes) -> None:
    """It takes the place of an earlier drawing."""
    drawing = Drawing(workspace_id=part.workspace_id, part=part, pdf=content)
    require(actor, "create", drawing)
    if len(content) > LARGEST_FILE:
        raise TooLarge(f"A drawing is at most {LARGEST_FILE // 2**20} MB.")
    if b"%PDF-" not in content[:1024]:
        raise Invalid("This file is not a PDF. Export the drawing as one.")
    if b"%%EOF" not in content:
        raise Invalid("The PDF is cut off. Export or download it again.")
    locks.hold(f"drawing {part.pk}")
    Drawing.objects.filter(part=part).delete()
    drawing.save(force_insert=True)
    audit.record(actor, "drawing.attached", part, size=len(content))


@transaction.atomic
def remove_drawing(*, actor: Actor, part: Part) -> None:
    require(actor, "delete", Drawing(workspace_id=part.workspace_id, part=part))
    if not visible(actor, Drawing).filter(part=part).delete()[0]:
        raise NotFound("The part has no drawing.")
    audit.record(actor, "drawing.removed", part)


def as_response(actor: Actor, part: Part) -> HttpResponse:
    """The PDF, which only this site's pages may put in a frame."""
    if (pdf := call("drawing_of", part.pk, True)) is None:
        raise NotFound("The part has no drawing, or it is not yours to see.")
    audit.record(actor, "drawing.opened", part)
    headers = {
        "Content-Disposition": content_disposition_header(False, f"{part.name}.pdf"),
        "Content-Security-Policy": "script-src 'none'; frame-ancestors 'self'",
        "X-Frame-Options": "SAMEORIGIN",
    }
    return HttpResponse(pdf, content_type="application/pdf", headers=headers)
