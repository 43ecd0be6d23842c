"""The read-only viewer for share links and public parts. A `token` of None means a public part."""

from typing import Any
from uuid import UUID

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.plumbing.visitors import Visitor
from accounts.web.pagination import Page, uuid_from
from datasets.views.viewer import PREFERENCES
from sharing.audience import visits
from sharing.views.token_pages import token_page

PAGE_SIZE = 100


def _fetch(visitor: Visitor, id: UUID, token: str | None, want: str) -> dict[str, Any]:
    source = ("public_part", id) if token is None else ("linked_part", token, id)
    return visits.fetch_part(visitor, *source, want=want)


def _show(
    request: HttpRequest, visitor: Visitor, id: UUID, token: str | None, back: str = ""
) -> HttpResponse:
    part = _fetch(visitor, id, token, "page")
    viewer = {
        "api": f"/public/{id}" if token is None else f"/share/{token}/{id}",
        "mode": "view",
        "classes": part["classes"],
        "labels": part["labels"] or [None] * part["face_count"],
        "preferences": PREFERENCES.default,
    }
    context = {
        "part": part,
        "viewer": viewer,
        "back": back,
        "download": part["may_download"] and f"{settings.SITE_PATH}{viewer['api']}/file",
    }
    context["caption"] = "Labels" if part["labels"] else "No labels yet"
    return render(request, "sharing/exhibit.html", context)


@token_page()
def link(request: HttpRequest, visitor: Visitor, token: str) -> HttpResponse:
    after = uuid_from(request.GET, "after")
    opened = visits.call_as_visitor(visitor, "open_link", token, after, PAGE_SIZE + 1)
    if opened["part"]:
        return _show(request, visitor, UUID(opened["part"]), token)
    items, more = opened["items"][:PAGE_SIZE], opened["items"][PAGE_SIZE:]
    page = Page([], items[-1]["id"] if more else None, is_first=after is None)  # type: ignore[var-annotated]
    context = {"title": opened["snapshot"], "items": items, "page": page, "token": token}
    return render(request, "sharing/linked_snapshot.html", context)


@token_page()
def part(
    request: HttpRequest, visitor: Visitor, id: UUID, token: str | None = None
) -> HttpResponse:
    return _show(request, visitor, id, token, back=reverse("link", args=[token]) if token else "")


@token_page()
def geometry(
    request: HttpRequest, visitor: Visitor, id: UUID, token: str | None = None
) -> HttpResponse:
    found = _fetch(visitor, id, token, "mesh")
    return JsonResponse(
        {"mesh_url": request.build_absolute_uri(found["url"]), "faces": found["faces"]}
    )


@token_page()
def file(
    request: HttpRequest, visitor: Visitor, id: UUID, token: str | None = None
) -> HttpResponse:
    return redirect(_fetch(visitor, id, token, "file")["url"])
