import re
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.urls import path, reverse
from django.utils.html import format_html

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.admin.onboarding_pages import outcome_page
from accounts.errors import Refusal
from accounts.people import onboarding, rosters
from accounts.people.bulk_onboarding import Batch, Outcome
from accounts.web.pages import actor_of
from sharing.audience import saved_views
from sharing.content import guidelines, pictures
from sharing.models import Drawing, Guideline, GuidelinePicture, SavedView
from sharing.models.views import FILTERS


class GuestForm(forms.Form):
    email = forms.CharField(max_length=254, widget=forms.EmailInput(attrs={"autofocus": True}))


@admin.register(SavedView)
class SavedViewAdmin(ScopedAdmin[SavedView]):
    list_display = ["name", "project", "form", "guests"]
    list_select_related = ["project", "form"]
    list_filter = [("workspace", ScopedFilter)]
    search_fields = ["name"]
    add_fields = ["name", "description", "project", *FILTERS, "form"]
    edit_fields = ["name", "description", *FILTERS]
    readonly_fields = ["guests"]
    deletable = True

    def guests(self, view: SavedView) -> str:
        return format_html(
            '<a href="{}">Invite a guest</a> · <a href="{}">Its guests</a> · '
            '<a href="{}">See it</a>',
            reverse("admin:sharing_savedview_invite", args=[view.pk]),
            reverse("admin:accounts_membership_changelist", query={"view_id": view.pk}),
            view.get_absolute_url(),
        )

    def get_urls(self) -> list[Any]:
        invite = self.admin_site.admin_view(self.invite)
        return [
            path("<uuid:id>/invite/", invite, name="sharing_savedview_invite"),
            *super().get_urls(),
        ]

    def invite(self, request: HttpRequest, id: UUID) -> HttpResponse:
        actor, form = actor_of(request), GuestForm(request.POST or None)
        view = onboarding.find_view(actor, str(id))
        if form.is_valid():
            row = rosters.Row(1, email=form.cleaned_data["email"])
            try:
                done = onboarding.onboard(actor=actor, email=row.email, role="guest", view=view)
                return outcome_page(self, request, Batch([Outcome(row, done)], applied=True))
            except Refusal as refusal:
                form.add_error(None, refusal.message)
        context = {
            "form": form,
            "submit": "Invite",
            "intro": "They will see this view, and nothing else.",
        }
        return self.page(request, "admin/form.html", f"Invite a guest to {view.name}", **context)

    def create(self, actor: Actor, values: dict[str, Any]) -> SavedView:
        return saved_views.save_view(actor=actor, view=SavedView(**values))

    def change(self, actor: Actor, row: SavedView, form: Any) -> None:
        saved_views.save_view(actor=actor, view=row, changed=form.changed_data)

    def remove(self, actor: Actor, row: SavedView) -> None:
        saved_views.delete_view(actor=actor, view=row)


class _GuidelineForm(forms.ModelForm[Guideline]):
    picture = forms.FileField(
        required=False, help_text="It is added at the end of the text, from where you can move it."
    )


@admin.register(Guideline)
class GuidelineAdmin(ScopedAdmin[Guideline]):
    form = _GuidelineForm
    list_display = ["title", "workspace", "project"]
    list_select_related = ["workspace", "project"]
    search_fields = ["title"]
    ordering = ["title"]
    add_fields = ["title", "workspace", "project", "body", "picture"]
    edit_fields = ["title", "body", "picture"]
    fields = [*add_fields, "created_at"]
    deletable = True

    def create(self, actor: Actor, values: dict[str, Any]) -> Guideline:
        file = values.pop("picture", None)
        row = Guideline(tenant=actor.tenant, **values)
        _add_picture(actor, guidelines.save_guideline(actor=actor, guideline=row), file)
        return row

    def change(self, actor: Actor, row: Guideline, form: Any) -> None:
        changed = [name for name in form.changed_data if name != "picture"]
        guidelines.save_guideline(actor=actor, guideline=row, changed=changed)
        _add_picture(actor, row, form.cleaned_data.get("picture"))

    def remove(self, actor: Actor, row: Guideline) -> None:
        guidelines.delete_guideline(actor=actor, guideline=row)


def _add_picture(actor: Actor, page: Guideline, file: Any) -> None:
    if file:
        name, content = re.sub(r"[^\w.-]+", "-", file.name), file.read(pictures.LARGEST_FILE + 1)
        guidelines.add_picture(actor=actor, guideline=page, name=name[-200:], content=content)


@admin.register(GuidelinePicture)
class GuidelinePictureAdmin(ScopedAdmin[GuidelinePicture]):
    list_display = ["name", "guideline"]
    list_select_related = ["guideline"]
    hidden_fields = ["tenant", "jpeg"]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).defer("jpeg")


@admin.register(Drawing)
class DrawingAdmin(ScopedAdmin[Drawing]):
    list_display = ["created_at", "part"]
    list_select_related = ["part"]
    hidden_fields = ["pdf"]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).defer("pdf")
