import time
from functools import partial

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import rotate_token
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.auth import sessions, signin
from accounts.errors import CodeRequired, InvitationWaiting
from accounts.models import Session, Tenant
from accounts.people import joining
from accounts.plumbing.visitors import Visitor
from accounts.views.forms import code_field, email_field, password_field
from accounts.web import navigation
from accounts.web.pages import action, form_page, page, public_page

SECONDS_FOR_CODE = 300
SECONDS_TO_ACCEPT = 900


class LoginForm(forms.Form):
    email = email_field()
    password = password_field()


class CodeForm(forms.Form):
    code = code_field()


@public_page
def login(request: HttpRequest) -> HttpResponse:
    form, submit = LoginForm(request.POST or None), partial(enter, request)
    return form_page(request, "accounts/login.html", form, submit, other_ways=settings.SIGN_IN_WITH)


@public_page
def ask_for_code(request: HttpRequest) -> HttpResponse:
    email, fingerprint, deadline = request.session.get("code_for", ["", "", 0])
    pending = request.session.get("pending_session", "")
    if time.time() > deadline:
        return redirect(reverse("login", query={"next": destination(request)}))
    submit = partial(enter, request, email, None, fingerprint=fingerprint, pending_session=pending)
    return form_page(request, "accounts/code.html", CodeForm(request.POST or None), submit)


def enter(
    request: HttpRequest,
    email: str,
    password: str | None,
    code: str = "",
    *,
    target: str = "",
    fingerprint: str | None = None,
    pending_session: str = "",
) -> HttpResponse:
    """Signs the browser in and redirects. `password` is None if the user is already identified."""
    target = target or destination(request)
    try:
        session = signin.sign_in(
            email=email,
            password=password,
            code=code,
            kind=Session.Kind.BROWSER,
            visitor=Visitor.of(request),
            fingerprint=fingerprint,
            pending_session=pending_session,
        )
    except CodeRequired as required:
        return go_on_to_code(request, required, target)
    except InvitationWaiting as waiting:
        request.session.flush()
        deadline = time.time() + SECONDS_TO_ACCEPT
        request.session["invitee"] = [str(waiting.user_id), waiting.fingerprint, deadline]
        is_invitation = target.startswith(f"{settings.SITE_PATH}/invitation/")
        return redirect(target if is_invitation else "invitations")
    store_in_cookie(request, session)
    identified = joining.Identified(session.user_id, session.pk)
    if target == reverse("home") and joining.open_to(identified):
        return redirect("invitations")
    return redirect(target)


def go_on_to_code(request: HttpRequest, required: CodeRequired, target: str) -> HttpResponse:
    # The session cookie is signed, so it can be trusted to say that the first step passed.
    deadline = time.time() + SECONDS_FOR_CODE
    request.session["code_for"] = [required.email, required.fingerprint, deadline]
    request.session["pending_session"] = required.pending_session
    return redirect(reverse("code", query={"next": target}))


def store_in_cookie(request: HttpRequest, session: Session) -> None:
    request.session.flush()
    request.session["session"] = str(session.pk)
    rotate_token(request)


def destination(request: HttpRequest, otherwise: str = "") -> str:
    """The page that `next` names, if it is one of this site's. The default is the start page."""
    target, start = request.GET.get("next", ""), reverse("home")
    is_local = target.startswith(start) and url_has_allowed_host_and_scheme(target, None)
    return target if is_local and target.isprintable() else otherwise or start


@action()
def logout(request: HttpRequest, actor: Actor) -> HttpResponse:
    sessions.end(actor=actor, session_id=sessions.current_id(actor))
    request.session.flush()
    return redirect("login")


@action()
def switch_tenant(request: HttpRequest, actor: Actor) -> HttpResponse:
    slug = request.POST.get("tenant", "").replace("\0", "")
    request.session["tenant"] = find(actor, Tenant, slug=slug).slug
    return redirect(destination(request))


@page()
def home(request: HttpRequest, actor: Actor) -> HttpResponse:
    if sections := navigation.sections_for(actor):
        return redirect(settings.SITE_PATH + sections[0].path)
    return redirect("welcome")
