from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from accounts.access.actor import Actor
from accounts.people import address_changes
from accounts.views.forms import password_field
from accounts.web.pages import form_page, page


class AddressForm(forms.Form):
    email = forms.EmailField(label="New address", max_length=254)
    password = password_field()


@page(methods=("GET", "HEAD", "POST"))
def change_address(request: HttpRequest, actor: Actor) -> HttpResponse:
    def ask(email: str, password: str) -> HttpResponse:
        change = address_changes.request_change(actor=actor, email=email, password=password)
        messages.success(request, f"A link is on its way to {change.new_email}. Open it to finish.")
        return redirect("account")

    return form_page(request, "accounts/address.html", AddressForm(request.POST or None), ask)


@page(methods=("GET", "HEAD", "POST"))
def confirm_address(request: HttpRequest, actor: Actor, secret: str) -> HttpResponse:
    def confirm() -> HttpResponse:
        email = address_changes.confirm_change(actor=actor, secret=secret)
        messages.success(request, f"You now sign in as {email}. Your other sessions have ended.")
        return redirect("account")

    form = forms.Form(request.POST if request.method == "POST" else None)
    return form_page(request, "accounts/confirm_address.html", form, confirm)
