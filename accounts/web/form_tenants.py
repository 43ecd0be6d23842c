"""Stops a form from acting in a tenant that was chosen in another tab after it was drawn.

This module replaces Django's `{% csrf_token %}`, so every form that can post names its tenant, also
in the admin. It adds the id for `sent_forms` too.
"""

import secrets

from django import template
from django.http import HttpRequest
from django.template.defaulttags import CsrfTokenNode
from django.utils.html import format_html_join

from accounts.access.actor import Actor
from accounts.errors import Conflict
from accounts.web import sent_forms

_FIELD = "drawn_in"
_IN_ANY_TENANT = {"logout", "switch-tenant"}

register = template.Library()


@register.simple_tag(name="csrf_token", takes_context=True)
def _token_and_tenant(context: template.Context) -> str:
    token = CsrfTokenNode().render(context)
    # An inclusion tag's context has the request only as an attribute.
    actor = getattr(getattr(context, "request", None), "actor", None)
    if actor is None:
        return token
    fields = {_FIELD: actor.tenant.slug, sent_forms.FIELD: secrets.token_urlsafe(9)}
    return token + format_html_join(
        "", '<input type="hidden" name="{}" value="{}">', fields.items()
    )


def require_same_tenant(request: HttpRequest, actor: Actor) -> None:
    drawn_in = request.POST.get(_FIELD, actor.tenant.slug)
    route = request.resolver_match.url_name if request.resolver_match else None
    if drawn_in != actor.tenant.slug and route not in _IN_ANY_TENANT:
        raise Conflict(
            f"This form is from a page of the tenant {drawn_in[:50]}, and this browser has since "
            f"switched to {actor.tenant.slug}. Nothing was changed. Switch back in another tab, "
            "then go back here and send the form again."
        )
