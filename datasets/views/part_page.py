from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.core.exceptions import ValidationError
from django.forms import modelform_factory
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, visible
from accounts.errors import Invalid
from accounts.plumbing.extensions import ExtensionPoint
from accounts.web.pages import action, page, reporting
from datasets.catalogue import moving, parts, shapes
from datasets.files import downloads
from datasets.models import Blob, CanonicalLabels, Part, Project
from datasets.models.blobs import BULKY
from datasets.models.parts import DETAILS
from datasets.models.projects import AnnotatorsGet
from datasets.views.viewer import Labelled, drawers, viewer_data
from datasets.vocabulary import tagging


@dataclass(frozen=True)
class Panel:
    """A section that another app adds to the part page. It may also choose the labels to draw."""

    template: str
    context: dict[str, Any] = field(default_factory=dict)
    labels: Labelled | None = None
    caption: str = ""


PANELS = ExtensionPoint[Callable[[HttpRequest, Actor, Part], Panel | None]]()
_DetailsForm = modelform_factory(Part, fields=DETAILS)


@page()
def part_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    downloads.require_drawable(actor, part)
    blob = None if part.is_masked else visible(actor, Blob).defer(*BULKY).get(pk=part.blob_id)
    panels = [panel for make in PANELS if (panel := make(request, actor, part))]
    labels, caption = _labels_to_draw(actor, part, panels)
    editable = allowed(actor, "update", part)
    projects = visible(actor, Project).filter(workspace_id=part.workspace_id)
    context = {
        "part": part,
        "blob": blob,
        "details": _DetailsForm(instance=part, use_required_attribute=False),
        "size_mm": blob
        and blob.box_mm
        and [high - low for low, high in zip(*blob.box_mm, strict=True)],
        "tags": [
            f"{key}={value}" for key, value in tagging.shown_to(actor, [part])[part.pk].items()
        ],
        "tag_suggestions": editable and tagging.suggestions(actor, [part.workspace_id]),
        "alias": _alias_if_used(actor, part),
        "same_shape": blob and shapes.same_shape_as(actor, part, blob),
        "panels": panels,
        "drawers": drawers(actor, part),
        "caption": caption,
        "viewer": part.face_count and viewer_data(actor, part, labels),
        "can_edit": editable,
        "projects": list(projects) if editable else [],
        "can_delete": allowed(actor, "delete", part),
    }
    return render(request, "datasets/part.html", context)


def _alias_if_used(actor: Actor, part: Part) -> str:
    protected = visible(actor, Project).filter(
        pk=part.project_id, annotators_get=AnnotatorsGet.MESH
    )
    return part.alias if not part.is_masked and protected.exists() else ""


def _labels_to_draw(actor: Actor, part: Part, panels: list[Panel]) -> tuple[Labelled | None, str]:
    for panel in panels:
        if panel.labels:
            return panel.labels, panel.caption
    approved = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id]).first()
    return (approved, "Approved labels") if approved else (None, "No labels yet")


@page()
def download(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    downloads.require_fetchable(actor, part)
    return redirect(downloads.sign_files(actor, [part])[0].url)


@action()
def edit(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    """Saves only what differs from the values that the form showed, to keep others' edits."""
    part = find(actor, Part, pk=id)
    with reporting(request, "Saved."):
        form = request.POST
        changed = {
            name: form[name]
            for name in ("name", "project", *DETAILS)
            if name in form and form[name] != form.get(f"initial-{name}")
        }
        moving.move_part(
            actor=actor, part=part, slug=changed.get("project"), name=changed.get("name")
        )
        shown, tags = (tagging.parse(form.getlist(name)) for name in ("initial-tag", "tag"))
        change = parts.Edit(
            details=_parsed({name: changed[name] for name in DETAILS if name in changed}),
            tags={key: value for key, value in tags.items() if shown.get(key) != value},
            remove_tags=shown.keys() - tags.keys(),
            # A form that doesn't say what it showed states all of the tags.
            replace_tags="initial-split" not in form,
        )
        parts.edit_parts(actor=actor, parts=[part], edit=change).raise_refusal()
    return redirect(part)


@action()
def delete(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    with reporting(request, f"Deleted {part.name}."):
        parts.delete_part(actor=actor, part=part)
    return redirect(reverse("parts", query={"project": part.project_slug}))


def _parsed(typed: dict[str, str]) -> dict[str, Any]:
    """The details that were typed, as values. One that can't be empty stays if it is left so."""
    values = {}
    for name, text in typed.items():
        entry = _DetailsForm.base_fields[name]
        try:
            if text.strip() or not entry.required:
                values[name] = entry.clean(text)
        except ValidationError as error:
            raise Invalid(f"{entry.label}: {error.messages[0]} It was {text[:40]!r}.") from None
    return values
