import json
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin
from accounts.models import Setting
from accounts.models.settings import Tier
from accounts.site_settings import configuration
from accounts.site_settings.configuration import KEYS, SHARED_TIERS
from accounts.web.pages import actor_of


class _ValueField(forms.JSONField):
    """Takes JSON, and also a name without quotes, such as Europe/Berlin."""

    def to_python(self, value: Any) -> Any:
        try:
            return super().to_python(value)
        except forms.ValidationError:
            if value.strip()[:1].isalpha():
                return value.strip()
            raise


class NewSettingForm(forms.ModelForm[Setting]):
    name = forms.ChoiceField(
        label="Setting", choices=lambda: [(name, name) for name in sorted(KEYS)]
    )
    level = forms.ChoiceField(
        label="Tier",
        choices=[(tier.value, tier.label) for tier in SHARED_TIERS],
        initial=Tier.TENANT,
    )


@admin.register(Setting)
class SettingAdmin(ScopedAdmin[Setting]):
    list_display = ["key", "value", "tier", "workspace"]
    list_select_related = ["workspace"]
    ordering = ["key"]
    add_form = NewSettingForm
    add_fields = ["name", "level", "workspace", "value"]
    edit_fields = ["value"]
    hidden_fields = ["user"]
    deletable = True
    change_list_template = "admin/settings.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Setting]:
        return super().get_queryset(request).filter(user=None)

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "value":
            kwargs["widget"] = forms.TextInput(attrs={"class": "vLargeTextField"})
            kwargs["form_class"] = _ValueField
            kwargs["help_text"] = (
                'Such as 48, true, Europe/Berlin or {"mode": "sample", "percent": 10}.'
            )
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        resolved = sorted(configuration.resolve(actor_of(request).tenant.pk).items())
        in_force = [(KEYS[name], json.dumps(each.value), each.source) for name, each in resolved]
        return super().changelist_view(request, {"in_force": in_force})

    def create(self, actor: Actor, values: dict[str, Any]) -> Setting:
        tier = Tier(values.pop("level"))
        return configuration.set_value(actor=actor, tier=tier, **values)

    def change(self, actor: Actor, row: Setting, form: Any) -> None:
        configuration.set_value(**_slot(actor, row), value=row.value)

    def remove(self, actor: Actor, row: Setting) -> None:
        configuration.clear_value(**_slot(actor, row))


def _slot(actor: Actor, row: Setting) -> dict[str, Any]:
    return {"actor": actor, "name": row.key, "tier": row.tier, "workspace": row.workspace}
