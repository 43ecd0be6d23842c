"""The admin's two ways of bringing people in: one form, and a file with a preview."""

from dataclasses import astuple
from typing import Any

from django import forms
from django.core import signing
from django.http import HttpRequest, HttpResponse

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.admin.base import ScopedAdmin
from accounts.errors import Invalid, Refusal
from accounts.models import Role, Workspace
from accounts.people import bulk_onboarding, onboarding, project_lists, rosters, tenancy
from accounts.people.bulk_onboarding import Batch, Outcome
from accounts.plumbing import mail
from accounts.web.pages import actor_of

SECONDS_TO_CONFIRM = 3600


class PlacementForm(forms.Form):
    role = forms.ChoiceField(initial="annotator")
    workspace = forms.ChoiceField(required=False)
    projects = forms.MultipleChoiceField(
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="The role holds only in the projects that you tick. Tick none for all.",
    )
    by_mail = forms.BooleanField(
        label="Mail the link",
        required=False,
        initial=True,
        help_text="Otherwise the link is shown to you.",
    )

    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        fields: dict[str, Any] = self.fields
        workspaces = visible(actor, Workspace).filter(
            pk__in=actor.workspaces_with(perms.MEMBERS_TEAM_MANAGE)
        )
        everywhere = [("", "Every workspace")] if actor.can(perms.MEMBERS_TEAM_MANAGE, None) else []
        fields["workspace"].choices = everywhere + [(each.slug, each.name) for each in workspaces]
        fields["projects"].choices = [(slug, slug) for _, slug, _ in project_lists.known(actor)]
        highest = max(held.rank for held in actor.roles)
        roles = Role.objects.filter(rank__lte=highest)
        fields["role"].choices = [(role.name, f"{role.name}: {role.description}") for role in roles]
        if not mail.is_configured():
            del self.fields["by_mail"]

    def placement(self) -> dict[str, Any]:
        values = self.cleaned_data
        return {
            "role": values["role"],
            "workspace": values["workspace"],
            "projects": values["projects"] or None,
            "by_mail": values.get("by_mail", False),
        }


class PersonForm(PlacementForm):
    email = forms.CharField(max_length=254, widget=forms.EmailInput(attrs={"autofocus": True}))
    name = forms.CharField(max_length=200, required=False)
    field_order = ["email", "name"]


class FileForm(PlacementForm):
    file = forms.FileField(
        help_text="CSV or .xlsx, with the columns email and, if you like, role, name, workspace "
        "and projects."
    )
    encoding = forms.CharField(
        required=False,
        max_length=20,
        help_text="Only if the preview gets names wrong, such as cp1250.",
    )
    field_order = ["file"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in ("role", "workspace", "projects"):
            self.fields[name].help_text = "Used for rows that leave this column empty."


def one_person(admin: ScopedAdmin[Any], request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    form = PersonForm(actor, request.POST or None, initial={"email": request.GET.get("email")})
    if form.is_valid():
        row = rosters.Row(1, email=form.cleaned_data["email"], name=form.cleaned_data["name"])
        try:
            placement = _resolved(actor, form.placement())
            done = onboarding.onboard(actor=actor, email=row.email, name=row.name, **placement)
        except Refusal as refusal:
            form.add_error(None, refusal.message)
        else:
            return outcome_page(admin, request, Batch([Outcome(row, done)], applied=True))
    intro = (
        "They get a link, and hold the role once they accept. "
        "A member whose address is proved is given the role at once."
    )
    return admin.page(
        request, "admin/form.html", "Add a person", form=form, submit="Add", intro=intro
    )


def from_file(admin: ScopedAdmin[Any], request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    # The preview's form carries the signed rows. The salt ties them to this admin and this tenant.
    salt = f"partkeep.roster.{actor.user_id}.{actor.tenant.pk}"
    form = FileForm(actor, request.POST or None, request.FILES or None)
    if "previewed" in request.POST:
        try:
            cells, placement = signing.loads(
                request.POST["previewed"], salt=salt, max_age=SECONDS_TO_CONFIRM
            )
        except signing.BadSignature as error:
            raise Invalid("The preview has expired. Choose the file again.") from error
        rows = [rosters.Row(*each) for each in cells]
        batch = bulk_onboarding.onboard_all(
            actor=actor, rows=rows, apply=True, **_resolved(actor, placement)
        )
        return outcome_page(admin, request, batch, from_file=True)

    if form.is_valid():
        content = form.cleaned_data["file"].read(rosters.LARGEST_FILE + 1)
        try:
            roster = rosters.read(content, encoding=form.cleaned_data["encoding"])
        except Invalid as refusal:
            form.add_error("file", refusal.message)
        else:
            placement = form.placement()
            batch = bulk_onboarding.onboard_all(
                actor=actor, rows=roster.rows, apply=False, **_resolved(actor, placement)
            )
            previewed = signing.dumps(
                [list(map(astuple, roster.rows)), placement], salt=salt, compress=True
            )
            return outcome_page(
                admin, request, batch, from_file=True, previewed=previewed, note=roster.note
            )
    intro = "You will see a preview first. Either every row is added, or none."
    return admin.page(
        request,
        "admin/form.html",
        "Add people from a file",
        form=form,
        submit="Preview",
        intro=intro,
    )


def _resolved(actor: Actor, placement: dict[str, Any]) -> dict[str, Any]:
    slug = placement["workspace"]
    return {**placement, "workspace": tenancy.find_workspace(actor, slug) if slug else None}


def outcome_page(
    admin: ScopedAdmin[Any], request: HttpRequest, batch: Batch, **context: Any
) -> HttpResponse:
    links = [each.done for each in batch.outcomes if batch.applied and each.done and each.done.link]
    title = "Onboarded" if batch.applied else "Preview"
    return admin.page(request, "admin/onboarded.html", title, batch=batch, links=links, **context)
