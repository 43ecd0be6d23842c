from urllib.parse import urlencode

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import content_policy, handover
from accounts.actor import Actor
from accounts.errors import Invalid
from accounts.pages import page


class HandoverQuery(forms.Form):
    """Only a port, so that the code can go nowhere but this computer."""

    port = forms.IntegerField(min_value=1024, max_value=65535)
    code_challenge = forms.RegexField(r"^[A-Za-z0-9_-]{43}$")
    state = forms.CharField(max_length=200)


@page(methods=("GET", "HEAD", "POST"))
def authorise(request: HttpRequest, actor: Actor) -> HttpResponse:
    query = HandoverQuery(request.GET)
    if not query.is_valid():
        raise Invalid("This address is incomplete. Run `mds login --browser` again.")
    listener = f"http://127.0.0.1:{query.cleaned_data['port']}"
    if request.method == "POST":
        code = handover.issue_code(actor, query.cleaned_data["code_challenge"])
        return redirect(
            f"{listener}/?" + urlencode({"code": code, "state": query.cleaned_data["state"]})
        )
    response = render(request, "accounts/handover.html")
    response["Content-Security-Policy"] = content_policy.header(form_target=listener)
    return response
