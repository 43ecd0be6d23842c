"""The pages that invitation and reset links lead to."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import joining, mail, resets
from accounts.errors import CodeRequired, Invalid
from accounts.pages import form_page, public_page
from accounts.views.forms import NewPasswordForm, code_field, email_field, password_field
from accounts.views.signin import remember
from accounts.visitors import Visitor


class KnownPasswordForm(forms.Form):
    password = password_field()
    code = code_field(required=False, help_text="Only if you use an authenticator app.")


class AddressForm(forms.Form):
    email = email_field()


@public_page
def invitation(request: HttpRequest, secret: str) -> HttpResponse:
    found, has_password = joining.read_invitation(secret)

    def accept(password: str, code: str = "", again: None = None) -> HttpResponse:
        visitor = Visitor.of(request)
        try:
            session = joining.accept_invitation(
                secret=secret, password=password, code=code, visitor=visitor
            )
        except CodeRequired as error:
            raise Invalid("Give the code from your authenticator app too.") from error
        remember(request, session)
        request.session["tenant"] = found.tenant.slug
        return redirect("welcome")

    form = (KnownPasswordForm if has_password else NewPasswordForm)(request.POST or None)
    template = "accounts/invitation.html"
    return form_page(request, template, form, accept, invitation=found, has_password=has_password)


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
    return form_page(request, "accounts/reset.html", form, save, email=user.email)
