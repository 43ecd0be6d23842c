"""Guideline pages, and their Markdown."""

import re
from collections.abc import Collection
from typing import Any
from urllib.parse import unquote
from uuid import UUID

from django.db import transaction
from django.db.models import F, Q
from django.urls import reverse
from django.utils.html import escape, format_html
from django.utils.safestring import SafeString
from markdown_it import MarkdownIt

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Conflict, Invalid
from accounts.plumbing import locks
from accounts.plumbing.validation import validate
from datasets.names import composed
from sharing.content import pictures
from sharing.models import Guideline, GuidelinePicture

# This preset escapes HTML and drops script links.
MARKDOWN = MarkdownIt("js-default")
_MOST_PICTURES = 30
_WIDEST_PICTURE = 1280


def _image(renderer: Any, tokens: Any, at: int, options: Any, env: dict[str, Any]) -> str:
    """Shows only the page's own pictures. Any other would tell its host who is reading."""
    name, text = composed(unquote(tokens[at].attrs["src"])), tokens[at].content
    if not (picture := env.get("pictures", {}).get(name)):
        return escape(text)
    url = reverse("guideline-picture", args=[picture])
    return format_html('<img src="{}" alt="{}" loading="lazy">', url, text)


MARKDOWN.add_render_rule("image", _image)


def as_html(guideline: Guideline) -> SafeString:
    own = GuidelinePicture.objects.filter(guideline_id=guideline.pk).values_list("name", "id")
    found = dict(own) if "![" in guideline.body else {}
    return SafeString(MARKDOWN.render(guideline.body, {"pictures": found}))


def in_force(actor: Actor, workspace_id: UUID, project_id: UUID | None = None) -> list[Guideline]:
    pages = visible(actor, Guideline).filter(
        Q(workspace=None) | Q(workspace=workspace_id), Q(project=None) | Q(project=project_id)
    )
    widest_first = [F(name).asc(nulls_first=True) for name in ("workspace_id", "project_id")]
    return list({page.title: page for page in pages.order_by("title", *widest_first)}.values())


@transaction.atomic
def add_picture(*, actor: Actor, guideline: Guideline, name: str, content: bytes) -> None:
    """It takes the place of one with that name. A page that doesn't show it yet gets it last."""
    require(actor, "update", guideline)
    if not re.fullmatch(r"[\w .,+/-]{1,200}", name := composed(name)):
        raise Invalid("A picture's name has only letters, digits, spaces and . , + / - _")
    jpeg = pictures.scaled(pictures.clean(content).jpeg, _WIDEST_PICTURE)
    locks.hold(f"guidelines {guideline.tenant_id}")
    guideline.refresh_from_db(fields=["body"])
    own = GuidelinePicture.objects.filter(guideline=guideline)
    own.filter(name=name).delete()
    if own.count() >= _MOST_PICTURES:
        raise Conflict(f"A page has at most {_MOST_PICTURES} pictures. Take one out of its text.")
    own.create(tenant_id=guideline.tenant_id, guideline=guideline, name=name, jpeg=jpeg)
    if name not in _named_pictures(guideline):
        guideline.body += f"\n\n![{name}](<{name}>)"
    save_guideline(actor=actor, guideline=guideline, changed=["body"])


def _named_pictures(guideline: Guideline) -> set[str]:
    inline = (each for block in MARKDOWN.parse(guideline.body) for each in block.children or [])
    return {composed(unquote(str(each.attrs["src"]))) for each in inline if each.type == "image"}


@transaction.atomic
def save_guideline(
    *, actor: Actor, guideline: Guideline, changed: Collection[str] = ("title", "body")
) -> Guideline:
    """Creates a page, or saves its `changed` fields and leaves others' edits of the rest."""
    is_new = guideline._state.adding
    if is_new and (project := guideline.project):
        if guideline.workspace_id not in {None, project.workspace_id}:
            raise Invalid(f"The project {project.slug} is in another workspace.")
        guideline.workspace_id = project.workspace_id
    require(actor, "create" if is_new else "update", guideline)
    validate(guideline)
    locks.hold(f"guidelines {guideline.tenant_id}")
    place = {
        "tenant_id": guideline.tenant_id,
        "workspace": guideline.workspace_id,
        "project": guideline.project_id,
    }
    if Guideline.objects.filter(**place, title=guideline.title).exclude(pk=guideline.pk).exists():
        raise Conflict(f"There is already a page called {guideline.title} there.")
    guideline.save(force_insert=is_new, update_fields=None if is_new else changed)
    if not is_new and "body" in changed:
        own = GuidelinePicture.objects.filter(guideline=guideline)
        own.exclude(name__in=_named_pictures(guideline)).delete()
    audit.record(actor, "guideline.saved", guideline)
    return guideline


@transaction.atomic
def delete_guideline(*, actor: Actor, guideline: Guideline) -> None:
    require(actor, "delete", guideline)
    audit.record(actor, "guideline.deleted", guideline)
    guideline.delete()
