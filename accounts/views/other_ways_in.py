"""Signing in through Supabase with another provider, or with a code sent to a phone."""

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.auth import passwordless
from accounts.errors import CodeRequired, Invalid, NotFound, Unauthorized
from accounts.plumbing import links, pkce
from accounts.plumbing.visitors import Visitor
from accounts.supabase import adapter
from accounts.views.forms import code_field
from accounts.views.signin import destination, enter, go_on_to_code
from accounts.web.pages import form_page, public_page


class PhoneForm(forms.Form):
    phone = forms.CharField(
        label="Phone number",
        help_text="With its country code.",
        widget=forms.TelInput(attrs={"autofocus": True, "autocomplete": "tel"}),
    )

    def clean_phone(self) -> str:
        try:
            return passwordless.clean_phone(self.cleaned_data["phone"])
        except Invalid as refusal:
            raise forms.ValidationError(refusal.message) from refusal


class TextedCodeForm(forms.Form):
    code = code_field()


@public_page
def start_with_provider(request: HttpRequest, provider: str) -> HttpResponse:
    if provider == "phone" or provider not in settings.SIGN_IN_WITH:
        raise NotFound("This site does not sign people in that way.")
    # Only the browser that holds the verifier can finish, which also rules out a forged sign-in.
    request.session["provider"] = [verifier := pkce.new_verifier(), destination(request)]
    challenge, return_to = pkce.challenge_for(verifier), links.link_to("provider-return")
    visitor = Visitor.of(request)
    return redirect(
        adapter.provider_url(provider, challenge=challenge, return_to=return_to, visitor=visitor)
    )


@public_page
def return_from_provider(request: HttpRequest) -> HttpResponse:
    verifier, target = request.session.pop("provider", ["", reverse("home")])
    try:
        if not (verifier and request.GET.get("code")):
            raise Unauthorized("The sign-in was cancelled, or began in another browser. Try again.")
        email = passwordless.by_provider(request.GET["code"], verifier, Visitor.of(request))
        return enter(request, email, None, target=target)
    except CodeRequired as required:
        return go_on_to_code(request, required, target)
    except Unauthorized as refusal:
        messages.error(request, refusal.message)
        return redirect(reverse("login", query={"next": target}))


@public_page
def with_phone(request: HttpRequest) -> HttpResponse:
    if "phone" not in settings.SIGN_IN_WITH:
        raise NotFound("This site does not sign people in that way.")
    visitor, template = Visitor.of(request), "accounts/phone.html"

    def send(phone: str) -> HttpResponse:
        passwordless.send_phone_code(phone, visitor)
        request.session["phone"] = phone
        return render(request, template, {"form": TextedCodeForm(), "phone": phone})

    def check(code: str) -> HttpResponse:
        try:
            return enter(
                request, passwordless.by_phone(request.session["phone"], code, visitor), None
            )
        except CodeRequired as required:
            return go_on_to_code(request, required, destination(request))

    if "code" in request.POST and "phone" in request.session:
        return form_page(
            request, template, TextedCodeForm(request.POST), check, phone=request.session["phone"]
        )
    return form_page(request, template, PhoneForm(request.POST or None), send)
