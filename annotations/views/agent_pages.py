import json
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, require, visible
from accounts.automation import agent_plans, agents, tools
from accounts.errors import Denied, Invalid, NotFound
from accounts.models import Agent, AgentVersion, Role, Workspace
from accounts.models.roles import PLATFORM_ADMIN
from accounts.people import tenancy
from accounts.web.pages import action, form_page, page, reporting
from annotations.models import AgentRun
from annotations.prelabels import agent_runs
from datasets.catalogue.projects import find_project
from datasets.models import Project

CHANGES = (perms.AGENTS_TEAM_MANAGE, perms.AGENTS_ADMIN_UPDATE)
WITH_FORM = ("GET", "HEAD", "POST")
SHOWN = 20
EXAMPLE = {
    "trigger": {"on": "schedule", "hours": 24},
    "projects": "all",
    "steps": [{"tool": "create_snapshot", "arguments": {"name": "nightly-$stamp"}}],
}


class Indented(json.JSONEncoder):
    def __init__(self, **options: Any) -> None:
        super().__init__(**{**options, "indent": 2})


class AgentForm(forms.Form):
    description = forms.CharField(required=False, max_length=500)
    role = forms.ChoiceField(help_text="What it may do when a trigger or a schedule starts it.")
    tools = forms.MultipleChoiceField(widget=forms.CheckboxSelectMultiple({"class": "checks"}))
    configuration = forms.JSONField(
        encoder=Indented,
        widget=forms.Textarea({"rows": 18, "class": "code", "spellcheck": "false"}),
        help_text="When it runs, on which projects, and the tools that it calls in turn.",
    )
    enabled = forms.BooleanField(label="Switched on", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        roles = Role.objects.exclude(pk=PLATFORM_ADMIN).values_list("name", flat=True)
        for field, names in {"role": roles, "tools": tools.TOOLS}.items():
            self.fields[field].choices = [(name, name) for name in names]  # type: ignore[attr-defined]


class EditForm(AgentForm):
    version = forms.IntegerField(widget=forms.HiddenInput)


class NewForm(AgentForm):
    name = forms.SlugField(max_length=50)
    workspace = forms.ChoiceField(label="For", required=False)
    field_order = ["name", "workspace"]


@page(perms.AGENTS_TEAM_READ)
def agent_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    rows = visible(actor, Agent).select_related("workspace").order_by("name", "id")
    context = {
        "rows": [(agent, agent_plans.describe_trigger(agent)) for agent in rows],
        "tools": tools.usable(actor),
        "can_create": perms.AGENTS_TEAM_MANAGE in actor.permissions,
    }
    return render(request, "annotations/agent_list.html", context)


@page(perms.AGENTS_TEAM_READ)
def agent_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    agent = find(actor, Agent, pk=id)
    places = [each for each in tools.calls_tools_in(actor) if agent.workspace_id in {None, each}]
    runs = visible(actor, AgentRun).filter(agent=agent).select_related("project", "author")
    versions = visible(actor, AgentVersion).filter(agent=agent).select_related("author")
    context = {
        "agent": agent,
        "trigger": agent_plans.describe_trigger(agent),
        "configuration": json.dumps(agent.configuration, indent=2, ensure_ascii=False),
        "versions": versions.order_by("-version")[:SHOWN],
        "runs": runs.order_by("-id")[:SHOWN],
        "projects": visible(actor, Project).filter(workspace_id__in=places),
        "places": _places(actor),
        "can_edit": allowed(actor, "update", agent),
    }
    return render(request, "annotations/agent.html", context)


@page(perms.AGENTS_TEAM_MANAGE, methods=WITH_FORM)
def create(request: HttpRequest, actor: Actor) -> HttpResponse:
    def save(workspace: str, **values: Any) -> HttpResponse:
        place = _workspace(actor, workspace)
        return redirect(agents.create_agent(actor=actor, workspace=place, **values))

    example = {"configuration": EXAMPLE, "tools": ["create_snapshot"], "role": "ml_engineer"}
    form = NewForm(request.POST or None, initial={**example, "enabled": True})
    form.fields["workspace"].choices = _places(actor)  # type: ignore[attr-defined]
    return form_page(request, "annotations/agent_form.html", form, save)


@page(*CHANGES, methods=WITH_FORM)
def edit(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    agent = find(actor, Agent, pk=id)
    require(actor, "update", agent)

    def save(**values: Any) -> HttpResponse:
        agents.edit_agent(actor=actor, agent=agent, **values)
        return redirect(agent)

    form = EditForm(request.POST or None, initial={**vars(agent), "role": agent.role_id})
    return form_page(request, "annotations/agent_form.html", form, save, agent=agent)


@action(perms.AGENTS_TEAM_MANAGE)
def fork(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    shown = find(actor, Agent, pk=id)
    with reporting(request, "Forked. In its workspace or tenant, the fork replaces the original."):
        place = _workspace(actor, request.POST.get("workspace", ""))
        shown = agents.fork(actor=actor, agent=shown, workspace=place)
    return redirect(shown)


@action(*CHANGES)
def roll_back(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    agent, version = find(actor, Agent, pk=id), request.POST.get("version", "")
    with reporting(request, "Rolled back."):
        if not (version.isascii() and version.isdigit() and len(version) < 10):
            raise Invalid("Name the version to roll back to.")
        agents.roll_back(actor=actor, agent=agent, version=int(version))
    return redirect(agent)


@action(perms.TOOLS_TEAM_EXECUTE)
def run(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    agent = find(actor, Agent, pk=id)
    with reporting(request, "The agent took all of its steps.", Denied, NotFound):
        project = find_project(actor, request.POST.get("project", ""))
        agent_runs.run_by_hand(actor=actor, agent=agent, project=project)
    return redirect(agent)


def _places(actor: Actor) -> list[tuple[str, str]]:
    """Form choices for where the actor may create an agent: the whole tenant, or a workspace."""
    workspaces = visible(actor, Workspace).filter(
        pk__in=actor.workspaces_with(perms.AGENTS_TEAM_MANAGE)
    )
    whole = [("", "The whole tenant")] if actor.can(perms.AGENTS_TEAM_MANAGE, None) else []
    return whole + [(each.slug, f"The workspace {each.slug}") for each in workspaces]


def _workspace(actor: Actor, slug: str) -> Workspace | None:
    return tenancy.find_workspace(actor, slug) if slug else None
