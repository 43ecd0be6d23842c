"""Asking for a password reset, and the page that its link leads to."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.auth import resets
from accounts.people import joining
from accounts.plumbing import mail
from accounts.plumbing.visitors import Visitor
from accounts.views.forms import NewPasswordForm, email_field
from accounts.web.pages import form_page, public_page


class AddressForm(forms.Form):
    email = email_field()


@public_page
def ask_for_reset(request: HttpRequest) -> HttpResponse:
    def ask(email: str) -> HttpResponse:
        resets.request_reset(email=email, visitor=Visitor.of(request))
        messages.info(
            request, "If that address has an account, a link is on its way. It works for an hour."
        )
        return redirect("login")

    if not mail.is_configured():
        return render(request, "accounts/ask_for_reset.html")
    return form_page(request, "accounts/ask_for_reset.html", AddressForm(request.POST or None), ask)


@public_page
def reset(request: HttpRequest, secret: str) -> HttpResponse:
    user = resets.read_reset(secret)

    def save(password: str, again: None) -> HttpResponse:
        resets.reset_password(secret=secret, password=password, visitor=Visitor.of(request))
        messages.success(request, "Your password is set. Sign in with it.")
        return redirect("login")

    form = NewPasswordForm(request.POST or None)
    takes_over = joining.was_claimed(user)
    return form_page(
        request, "accounts/reset.html", form, save, email=user.email, takes_over=takes_over
    )
