"""Accepting an invitation: by its link, or from the list that the owner of an address is shown."""

import time
from uuid import UUID

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.auth import sessions
from accounts.auth.authentication import authenticate
from accounts.errors import CodeRequired, Invalid
from accounts.models import Invitation, Session
from accounts.people import joining
from accounts.people.joining import Identified
from accounts.plumbing.visitors import Visitor
from accounts.views.forms import NewPasswordForm, code_field, password_field
from accounts.views.signin import store_in_cookie
from accounts.web.pages import form_page, public_page


class KnownPasswordForm(forms.Form):
    password = password_field()
    code = code_field(required=False, help_text="Only if you use an authenticator app.")


@public_page
def invitation(request: HttpRequest, secret: str) -> HttpResponse:
    found, has_password = joining.read_invitation(secret)
    visitor, who = Visitor.of(request), _identified(request) if has_password else None
    signed_in = who if who and who.user_id == found.user_id else None

    def accept(password: str = "", code: str = "", again: None = None) -> HttpResponse:
        try:
            session = (
                joining.accept_signed_in(who=signed_in, invitation=found, visitor=visitor)
                if signed_in
                else joining.accept_invitation(
                    secret=secret, password=password, code=code, visitor=visitor
                )
            )
        except CodeRequired as error:
            raise Invalid("Give the code from your authenticator app too.") from error
        return _welcome(request, session, found)

    form = forms.Form if signed_in else KnownPasswordForm if has_password else NewPasswordForm
    return form_page(
        request,
        "accounts/invitation.html",
        form(request.POST if request.method == "POST" else None),
        accept,
        invitation=found,
        has_password=has_password,
        has_other_ways=bool(settings.SIGN_IN_WITH),
        is_signed_in=bool(signed_in),
        takes_over=not has_password and joining.was_claimed(found.user),
    )


@public_page
def own_invitations(request: HttpRequest) -> HttpResponse:
    if not (who := _identified(request)):
        return redirect_to_login(request.path)
    if "sign_out" in request.POST and not who.session_id:
        request.session.flush()
        return redirect("login")
    offers = joining.open_to(who)
    if request.method != "POST":
        context = {"invitations": offers, "has_role": who.session_id is not None}
        return render(request, "accounts/invitations.html", context)
    chosen = next((each for each in offers if str(each.pk) == request.POST.get("id")), None)
    if chosen is None:
        messages.error(request, "That invitation has expired or was withdrawn.")
    elif "decline" in request.POST:
        joining.decline(who=who, invitation=chosen)
        messages.success(request, f"You have declined the invitation to {chosen.tenant.name}.")
    else:
        session = joining.accept_signed_in(who=who, invitation=chosen, visitor=Visitor.of(request))
        return _welcome(request, session, chosen)
    return redirect("invitations")


def _identified(request: HttpRequest) -> Identified | None:
    if actor := authenticate(request):
        return Identified(actor.person.pk, sessions.current_id(actor))
    user_id, fingerprint, deadline = request.session.get("invitee", ["", "", 0])
    return Identified(UUID(user_id), fingerprint=fingerprint) if time.time() < deadline else None


def _welcome(request: HttpRequest, session: Session, accepted: Invitation) -> HttpResponse:
    store_in_cookie(request, session)
    request.session["tenant"] = accepted.tenant.slug
    return redirect("welcome")
