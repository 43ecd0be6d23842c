from django.db import models
from django.db.models import Q
from django.urls import reverse

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.rls import Policy, Reference, Trigger, any_of
from datasets.models import Project, Status
from datasets.models.conditions import holds_in_project
from sharing.models.orders import IntakeForm

FILTERS = ["annotation_status", "split", "source", "tags"]


class SavedView(WorkspaceModel):
    """A filter over one project's parts, or an intake form. A guest can be confined to a view."""

    name = models.CharField(max_length=200)
    description = models.TextField(
        max_length=2000,
        blank=True,
        help_text="Guests read it in their invitation, and on the page.",
    )
    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", null=True, blank=True)
    annotation_status = models.CharField(max_length=20, choices=Status, blank=True)
    split = models.CharField(max_length=40, blank=True)
    source = models.CharField(max_length=200, blank=True)
    tags = models.JSONField(default=dict, blank=True, help_text='Such as {"client": "north"}.')
    form = models.ForeignKey(IntakeForm, models.DO_NOTHING, related_name="+", null=True, blank=True)

    class Meta:
        verbose_name = "view"
        constraints = [
            models.CheckConstraint(
                condition=Q(project=None, form__isnull=False) | Q(project__isnull=False, form=None),
                name="view_shows_one_thing",
                violation_error_message="Choose either a project or a form.",
            ),
            Reference.to("datasets_project", "project"),
            Reference.to("sharing_intakeform", "form"),
            Policy.read(
                any_of(holds_in_project(perms.PARTS_TEAM_READ), "id = (SELECT callers_view())")
            ),
            Policy.write(
                holds_in_project(perms.VIEWS_TEAM_MANAGE), columns=["name", "description", *FILTERS]
            ),
            Policy.service(),
            Trigger(
                name="view_gives_access",
                on="accounts_membership",
                event="AFTER INSERT OR DELETE OR UPDATE OF role_id, view_id, ended_at",
                function="record_view_access",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("present", args=[self.pk])
