from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import rotate_token
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from accounts import navigation, sessions, signin
from accounts.actor import Actor
from accounts.errors import Refusal
from accounts.mirror import find
from accounts.models import Session, Tenant
from accounts.pages import action, page
from accounts.visitors import Visitor


class LoginForm(forms.Form):
    email = forms.CharField(
        max_length=254,
        widget=forms.EmailInput(attrs={"autofocus": True, "autocomplete": "username"}),
    )
    password = forms.CharField(
        max_length=1000,
        strip=False,
        widget=forms.PasswordInput(attrs={"autocomplete": "current-password"}),
    )


@transaction.non_atomic_requests
@never_cache
@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
def login(request: HttpRequest) -> HttpResponse:
    form = LoginForm(request.POST or None)
    if form.is_valid():
        try:
            session = signin.sign_in(
                **form.cleaned_data, kind=Session.Kind.BROWSER, visitor=Visitor.of(request)
            )
        except Refusal as refusal:
            form.add_error(None, refusal.message)
        else:
            remember(request, session)
            return redirect(_destination(request))
    return render(request, "accounts/login.html", {"form": form})


def remember(request: HttpRequest, session: Session) -> None:
    request.session.flush()
    request.session["session"] = str(session.pk)
    rotate_token(request)


def _destination(request: HttpRequest) -> str:
    target = request.GET.get("next", "")
    is_local = target.startswith("/") and url_has_allowed_host_and_scheme(target, None)
    return target if is_local and target.isprintable() else "/"


@action()
def logout(request: HttpRequest, actor: Actor) -> HttpResponse:
    sessions.end(actor=actor, session_id=sessions.current_id(actor))
    request.session.flush()
    return redirect("login")


@action()
def switch_tenant(request: HttpRequest, actor: Actor) -> HttpResponse:
    slug = request.POST.get("tenant", "").replace("\0", "")
    request.session["tenant"] = find(actor, Tenant, slug=slug).slug
    return redirect(_destination(request))


@page()
def home(request: HttpRequest, actor: Actor) -> HttpResponse:
    if sections := navigation.sections_for(actor):
        return redirect(sections[0].path)
    return render(request, "accounts/home.html")
