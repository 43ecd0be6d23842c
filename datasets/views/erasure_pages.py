"""Where an admin erases parts, and reads the receipts."""

from typing import Any
from uuid import UUID

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible, where_holds
from accounts.web import sent_forms
from accounts.web.pages import form_page, page
from accounts.web.pagination import page_of
from datasets.erasing import choosing, receipts
from datasets.models import Erasure, Project

_SHOWN = 200


class ErasureForm(forms.Form):
    project = forms.ModelChoiceField[Project](
        None, to_field_name="slug", required=False, empty_label="Every project that I administer"
    )
    tag = forms.CharField(
        label="Parts with this tag",
        max_length=300,
        required=False,
        help_text="Such as customer=acme.",
    )
    part_ids = forms.CharField(
        label="Parts with these ids",
        required=False,
        widget=forms.Textarea(attrs={"rows": 4}),
        help_text="One on each line. With a tag too, a part must match both.",
    )

    def __init__(self, data: Any, projects: QuerySet[Project], **options: Any) -> None:
        super().__init__(data, **options)
        self.fields["project"].queryset = projects  # type: ignore[attr-defined]


@page(perms.WORKSPACES_TEAM_MANAGE, methods=("GET", "HEAD", "POST"))
def erasures(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Shows what would be erased. Posted again with `expect`, the count shown, it starts."""
    administered = visible(actor, Project).filter(where_holds(actor, perms.WORKSPACES_TEAM_MANAGE))
    form = ErasureForm(request.POST or None, administered, initial=request.GET.dict())

    def erase(project: Project | None, tag: str, part_ids: str) -> HttpResponse:
        choice: dict[str, Any] = {
            "projects": [project] if project else list(administered),
            "part_ids": [line.strip() for line in part_ids.splitlines() if line.strip()] or None,
            "filters": {"tag": [tag]} if tag else {},
        }
        expect = request.POST.get("expect", "")
        if not (expect.isascii() and expect.isdigit() and len(expect) < 10):
            sent_forms.changed_nothing(request)
            preview = choosing.preview(actor=actor, **choice)
            context = {"form": form, "preview": preview, "shown": preview.parts[:_SHOWN]}
            return render(request, "datasets/erasure_preview.html", context)
        _, started = choosing.start(actor=actor, expect=int(expect), **choice)
        return redirect(started[0] if len(started) == 1 else "erasures")

    past = visible(actor, Erasure).select_related("workspace").defer("receipt", "stored_keys")
    listed = page_of(request, past, newest_first=True)
    return form_page(request, "datasets/erasures.html", form, erase, page=listed)


@page(perms.WORKSPACES_TEAM_MANAGE)
def erasure_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    erasure = find(actor, Erasure, pk=id)
    receipt = receipts.describe(erasure)
    if "download" in request.GET:
        return JsonResponse(
            {"format": receipts.FORMAT, "erasures": [receipt]},
            json_dumps_params={"indent": 1},
            headers={"Content-Disposition": f'attachment; filename="erasure-{erasure.pk}.json"'},
        )
    removed = [(name.replace("_", " "), n) for name, n in receipt.get("removed", {}).items() if n]
    context = {
        "erasure": erasure,
        "receipt": receipt,
        "removed": removed,
        "busy": erasure.is_running,
    }
    return render(request, "datasets/erasure.html", context)
