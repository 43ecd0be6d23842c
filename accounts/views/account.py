"""A person's own profile, password, sessions and authenticator."""

from uuid import UUID

import segno
from django import forms
from django.contrib import messages
from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import supabase
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.auth import sessions, two_factor
from accounts.errors import Invalid
from accounts.models import Authenticator
from accounts.people import memberships, profiles
from accounts.plumbing import links
from accounts.rls import call
from accounts.site_settings import limits
from accounts.views.forms import NewPasswordForm, code_field, password_field
from accounts.views.signin import CodeForm
from accounts.web.pages import action, form_page, page, reporting

SECONDS_TO_SET_UP = 1800
# New recovery codes wait under this key of the session until the next page has shown them.
_NEW_CODES = "recovery_codes"


class ChangePasswordForm(NewPasswordForm):
    current = password_field("Current password")
    field_order = ["current"]


class ChangeSupabasePasswordForm(ChangePasswordForm):
    code = code_field(required=False, help_text="Only if you set up an authenticator in Supabase.")


class AuthenticatorForm(forms.Form):
    code = code_field()
    offer = forms.CharField(required=False, widget=forms.HiddenInput)


@page()
def welcome(request: HttpRequest, actor: Actor) -> HttpResponse:
    return render(request, "accounts/welcome.html", {"site_url": links.site_url()})


@page()
def account(request: HttpRequest, actor: Actor) -> HttpResponse:
    held = memberships.of(actor, actor.person.pk).filter(ended_at=None)
    context = {
        "memberships": held.select_related("workspace"),
        "sessions": sessions.live(actor).order_by("-last_seen_at")[:100],
        "invitation_count": call("count_own_invitations"),
        "codes": request.session.pop(_NEW_CODES, None),
        "current_session": sessions.current_id(actor),
    }
    return render(request, "accounts/account.html", context)


@action()
def rename(request: HttpRequest, actor: Actor) -> HttpResponse:
    with reporting(request, "Saved."):
        # Saving only what differs from what the form showed keeps an edit made elsewhere since.
        form = request.POST
        changed = {
            name: form[name]
            for name in ("name", "pronouns")
            if name in form and form[name] != form.get(f"initial-{name}")
        }
        profiles.edit(actor=actor, **changed)
    return redirect("account")


@action()
def end_session(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    with reporting(request, "The session has ended."):
        sessions.end(actor=actor, session_id=id)
    return redirect("account")


@page(methods=("GET", "HEAD", "POST"))
def change_password(request: HttpRequest, actor: Actor) -> HttpResponse:
    def change(current: str, password: str, again: None, code: str = "") -> HttpResponse:
        limits.spend(actor, profiles.GUESSES)
        profiles.change_password(actor=actor, current=current, new=password, code=code)
        messages.success(request, "Your password has changed, and your other sessions have ended.")
        return redirect("account")

    form = ChangeSupabasePasswordForm if supabase.is_configured() else ChangePasswordForm
    return form_page(request, "accounts/password.html", form(request.POST or None), change)


@page(methods=("GET", "HEAD", "POST"))
def authenticator(request: HttpRequest, actor: Actor) -> HttpResponse:
    # The secret stays in the form, signed, until a code proves that the authenticator app has it.
    signer = signing.TimestampSigner(salt=f"partkeep.totp.{actor.user_id}")
    offer = request.POST.get("offer") or signer.sign(two_factor.new_secret())
    try:
        secret = signer.unsign(offer, max_age=SECONDS_TO_SET_UP)
    except signing.BadSignature as error:
        raise Invalid("This page has expired. Open it again to start over.") from error

    def switch(code: str, offer: str) -> HttpResponse:
        limits.spend(actor, profiles.GUESSES)
        if actor.has_authenticator:
            two_factor.turn_off(actor=actor, code=code)
            messages.success(request, "Authenticator codes are off.")
        else:
            request.session[_NEW_CODES] = two_factor.turn_on(actor=actor, secret=secret, code=code)
            messages.success(request, "Authenticator codes are on.")
        return redirect("account")

    picture = segno.make(two_factor.setup_url(actor.person.email, secret))
    return form_page(
        request,
        "accounts/authenticator.html",
        AuthenticatorForm(request.POST or None, initial={"offer": offer}),
        switch,
        secret=secret,
        picture=picture.svg_data_uri(scale=5, light="#fff"),
        required=two_factor.is_required(actor),
    )


@page(methods=("GET", "HEAD", "POST"))
def recovery_codes(request: HttpRequest, actor: Actor) -> HttpResponse:
    def replace(code: str) -> HttpResponse:
        limits.spend(actor, profiles.GUESSES)
        request.session[_NEW_CODES] = two_factor.replace_recovery_codes(actor=actor, code=code)
        return redirect("account")

    if not actor.has_authenticator:
        return redirect("two-factor")
    left = len(find(actor, Authenticator).recovery_digests)
    form = CodeForm(request.POST or None)
    return form_page(request, "accounts/replace_codes.html", form, replace, left=left)
