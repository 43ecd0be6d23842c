from datetime import timedelta
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.auth import api_keys
from accounts.errors import Invalid
from accounts.models import ApiKey, Permission
from accounts.plumbing import links
from accounts.web import sent_forms
from accounts.web.pages import action, form_page, page
from accounts.web.revocations import report_revocation


class KeyForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What it is for, such as “Nightly training”.")
    access = forms.ChoiceField(
        choices=[
            ("read", "Read only: query and pull"),
            ("*", "Everything that I can do"),
            ("chosen", "Only the permissions ticked below"),
        ]
    )
    days = forms.TypedChoiceField(
        label="Expires",
        choices=[(90, "In 90 days"), (30, "In 30 days"), (365, "In a year"), (0, "Never")],
        coerce=int,
    )


@page(perms.API_KEYS_OWN_MANAGE, methods=("GET", "HEAD", "POST"))
def keys(request: HttpRequest, actor: Actor) -> HttpResponse:
    ticked = request.POST.getlist("permission")

    def create(name: str, access: str, days: int) -> HttpResponse:
        if ticked and access != "chosen":
            raise Invalid("You ticked permissions, so choose “Only the permissions ticked below”.")
        key, secret = api_keys.create_key(
            actor=actor,
            name=name,
            scopes=ticked if access == "chosen" else [access],
            expires_at=timezone.now() + timedelta(days=days) if days else None,
        )
        context = {"key": key, "secret": secret, "site_url": links.site_url()}
        return render(request, "accounts/new_key.html", context)

    return form_page(
        request,
        "accounts/keys.html",
        KeyForm(request.POST or None),
        create,
        keys=visible(actor, ApiKey).filter(user=actor.user, revoked_at=None).order_by("-id"),
        permissions=Permission.objects.filter(name__in=actor.permissions),
        ticked=ticked,
    )


@action()
def revoke(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    key = find(actor, ApiKey, pk=id)
    preview = api_keys.preview_revocation(actor=actor, key=key)
    if preview.ends_more and "confirmed" not in request.POST:
        sent_forms.changed_nothing(request)
        return render(request, "accounts/revoke_key.html", {"preview": preview})
    report_revocation(request, api_keys.revoke_key(actor=actor, key=key))
    return redirect("keys")
