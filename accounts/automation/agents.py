"""Creates, forks, edits and rolls back agents. They are switched off, and never deleted."""

from typing import Any

from django.db import transaction

from accounts import perms
from accounts.access import audit, ranks
from accounts.access.actor import Actor
from accounts.access.mirror import find, require
from accounts.automation import agent_plans, tools
from accounts.errors import Conflict, Denied, Invalid
from accounts.models import Agent, AgentVersion, Workspace
from accounts.models.agents import VERSIONED
from accounts.models.roles import PLATFORM_ADMIN
from accounts.plumbing import locks
from accounts.plumbing.validation import insert, validate


@transaction.atomic
def create_agent(
    *, actor: Actor, name: str, role: str, workspace: Workspace | None = None, **definition: Any
) -> Agent:
    """Creates an agent in a workspace, or for the whole tenant if `workspace` is None."""
    agent = Agent(tenant=actor.tenant, workspace=workspace, name=name, **definition)
    actor.require(perms.AGENTS_TEAM_MANAGE, agent.workspace_id)
    _give_role(actor, agent, role)
    require(actor, "create", agent)
    agent_plans.check(agent)
    _require_steps(actor, agent)
    agent_plans.check_role(agent)
    insert(agent, taken=f"An agent {name} already exists there.")
    audit.record(actor, "agent.created", agent, role=agent.role_id, note=agent.note)
    return agent


def fork(*, actor: Actor, agent: Agent, workspace: Workspace | None = None) -> Agent:
    """Copies an agent into a workspace or the tenant, where the copy overrides the original."""
    definition = {name.removesuffix("_id"): getattr(agent, name) for name in VERSIONED}
    note = f"Forked from version {agent.version} of the {agent.reach}'s"
    return create_agent(actor=actor, name=agent.name, workspace=workspace, note=note, **definition)


def require_editable(actor: Actor, agent: Agent) -> None:
    """Raises `Denied` unless the actor may edit the agent.

    A platform admin's API key gets its own message for a system agent. `require` would refuse the
    key too, but would name a permission that the key may have.
    """
    if agent.is_system and actor.is_platform_admin and not actor.in_person:
        raise Denied("A system agent runs in every tenant, and an API key acts in one. Sign in.")
    require(actor, "update", agent)


@transaction.atomic
def edit_agent(
    *, actor: Actor, agent: Agent, version: int | None = None, note: str = "", **changes: Any
) -> None:
    """Saves the changes as a new version, unless nothing differs.

    `version` is the version that the caller last saw. Raises `Conflict` if it is not the current
    one.
    """
    require_editable(actor, agent)
    locks.hold(f"agent {agent.pk}")
    agent.refresh_from_db()
    if version not in {None, agent.version}:
        raise Conflict(f"Someone has changed the agent. It is now at version {agent.version}.")
    old = {name: getattr(agent, name) for name in VERSIONED}
    _give_role(actor, agent, changes.pop("role", agent.role_id))
    for name, value in changes.items():
        setattr(agent, name, value)
    agent.note = note
    validate(agent)
    agent_plans.check(agent)
    # Disabling an agent does not require the permissions that its steps need.
    if changes != {"enabled": False} or agent.role_id != old["role_id"]:
        _require_steps(actor, agent)
    agent_plans.check_role(agent)
    if new := {name: getattr(agent, name) for name in old if getattr(agent, name) != old[name]}:
        agent.save(update_fields=[*VERSIONED, "note"])
        agent.version += 1
        was = {name: old[name] for name in new}
        audit.record(actor, "agent.edited", agent, old=was, new=new, note=note)


def roll_back(*, actor: Actor, agent: Agent, version: int) -> None:
    """Saves an old version's definition as a new version, so the history only grows."""
    require_editable(actor, agent)
    old = find(actor, AgentVersion, agent=agent, version=version)
    definition = {name.removesuffix("_id"): getattr(old, name) for name in VERSIONED}
    edit_agent(actor=actor, agent=agent, note=f"Rolled back to version {version}", **definition)


def _require_steps(actor: Actor, agent: Agent) -> None:
    """Requires the actor to hold every permission that the agent's steps need.

    An agent's runs are not limited by the scopes of the API key that saved it, so without this
    check a key could exceed its scopes through an agent.
    """
    if not tools.calls_tools_in(actor):
        raise Denied(permission=perms.TOOLS_TEAM_EXECUTE)
    for number, (name, arguments) in enumerate(agent_plans.steps(agent, "project"), start=1):
        for permission in tools.TOOLS[name].needs(arguments):
            if not actor.can(permission, agent.workspace_id):
                raise Denied(
                    f"Step {number} calls {name}, so saving the agent needs {permission}.",
                    permission=permission,
                )


def _give_role(actor: Actor, agent: Agent, name: str) -> None:
    agent.role = ranks.find_role(name)
    if not ranks.may_grant(actor, agent.role, agent.workspace_id):
        raise Denied(
            f"The role {agent.role} is above your own.", permission=perms.AGENTS_TEAM_MANAGE
        )
    if agent.role_id == PLATFORM_ADMIN:
        raise Invalid(f"An agent acts in one tenant at a time, so it can't be a {PLATFORM_ADMIN}.")
