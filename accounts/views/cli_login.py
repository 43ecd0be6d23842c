from typing import cast
from urllib.parse import urlencode

from csp.decorators import csp_update
from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.access.actor import Actor
from accounts.auth import cli_login
from accounts.errors import Invalid
from accounts.web.pages import page


class CliLoginQuery(forms.Form):
    """The query of `/login/mds`. It takes a port and no URL, so the code goes only to localhost."""

    port = forms.IntegerField(min_value=1024, max_value=65535)
    code_challenge = forms.RegexField(r"^[A-Za-z0-9_-]{43}$")
    state = forms.CharField(max_length=200)


@page(methods=("GET", "HEAD", "POST"))
def authorise(request: HttpRequest, actor: Actor) -> HttpResponse:
    query = CliLoginQuery(request.GET)
    if not query.is_valid():
        raise Invalid("This sign-in link is incomplete. Run `mds login --browser` again.")
    listener = f"http://127.0.0.1:{query.cleaned_data['port']}"
    if request.method == "POST":
        code = cli_login.issue_code(actor, query.cleaned_data["code_challenge"])
        return redirect(
            f"{listener}/?" + urlencode({"code": code, "state": query.cleaned_data["state"]})
        )
    # `form-action` also covers where the form's answer redirects to.
    allow_listener = csp_update({"form-action": [listener]})
    return cast(HttpResponse, allow_listener(_show_page)(request))


def _show_page(request: HttpRequest) -> HttpResponse:
    return render(request, "accounts/cli_login.html")
