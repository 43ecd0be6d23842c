"""Fields that several of the account forms have."""

from typing import Any

from django import forms

from accounts.auth import passwords
from accounts.errors import Invalid


def email_field() -> forms.CharField:
    widget = forms.EmailInput(attrs={"autofocus": True, "autocomplete": "username"})
    return forms.CharField(max_length=254, widget=widget)


def password_field(
    label: str = "Password", *, new: bool = False, **options: Any
) -> forms.CharField:
    widget = forms.PasswordInput(
        attrs={"autocomplete": "new-password" if new else "current-password"}
    )
    return forms.CharField(label=label, max_length=1000, strip=False, widget=widget, **options)


def code_field(**options: Any) -> forms.CharField:
    attrs = {"autocomplete": "one-time-code", "autocapitalize": "none", "autofocus": not options}
    return forms.CharField(label="Code", max_length=30, widget=forms.TextInput(attrs), **options)


class NewPasswordForm(forms.Form):
    password = password_field(
        "New password",
        new=True,
        help_text="At least 8 characters. Not a common one, nor like your name or address.",
    )
    again = password_field("The same again", new=True)

    def clean_password(self) -> str:
        try:
            passwords.validate(self.cleaned_data["password"])
        except Invalid as refusal:
            raise forms.ValidationError(refusal.message) from refusal
        return str(self.cleaned_data["password"])

    def clean_again(self) -> None:
        if self.cleaned_data["again"] != self.cleaned_data.get(
            "password", self.cleaned_data["again"]
        ):
            raise forms.ValidationError("The two passwords differ.")
