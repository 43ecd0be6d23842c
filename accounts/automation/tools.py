"""Tools: the functions that agents and MCP clients may call. Each app registers its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from django.db import transaction
from rest_framework.serializers import Serializer

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Denied, Invalid, NotFound
from accounts.plumbing.validation import describe_errors


@dataclass(frozen=True)
class Tool:
    name: str
    description: str
    permission: str
    arguments: type[Serializer[Any]]
    function: Callable[..., Mapping[str, Any]]
    # Further permissions: `also` for every call, and `by_argument` when that argument is given.
    also: Sequence[str] = ()
    by_argument: Mapping[str, str] = field(default_factory=dict)

    @property
    def only_reads(self) -> bool:
        return self.permission.endswith(".read")

    def needs(self, arguments: Mapping[str, Any]) -> list[str]:
        """Every permission that an unattended agent uses to make this call."""
        given = [permission for name, permission in self.by_argument.items() if arguments.get(name)]
        finds_project = [perms.PROJECTS_TEAM_READ] if "project" in arguments else []
        return [self.permission, *self.also, *given, *finds_project]

    def clean(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        form = self.arguments(data=arguments)
        # A mistyped filter would otherwise quietly mean every part.
        if unknown := _unknown(form, arguments):
            raise Invalid(f"{self.name} has no argument {unknown[0][:60]!r}.")
        if not form.is_valid():
            raise Invalid(describe_errors(form.errors))
        return dict(form.validated_data)


TOOLS: dict[str, Tool] = {}


def tool(permission: str, arguments: type[Serializer[Any]], **needs: Any) -> Callable[[Any], Tool]:
    """Registers a function as a tool. Its docstring becomes the tool's description.

    The function is called with an actor, and the validated `arguments` as keywords.
    """

    def register(function: Any) -> Tool:
        name, description = function.__name__, " ".join(function.__doc__.split())
        TOOLS[name] = Tool(name, description, permission, arguments, function, **needs)
        return TOOLS[name]

    return register


def find_tool(name: str) -> Tool:
    if name not in TOOLS:
        raise NotFound(f"There is no tool {name[:60]!r}. The tools are: {', '.join(TOOLS)}.")
    return TOOLS[name]


def usable(actor: Actor) -> list[Tool]:
    held = {reads: _narrowed(actor, to_read=reads).permissions for reads in (True, False)}
    return [each for each in TOOLS.values() if each.permission in held[each.only_reads]]


def calls_tools_in(actor: Actor) -> list[UUID]:
    """The workspaces in all of whose projects the actor may call tools."""
    narrowed = _narrowed(actor)
    whole = tuple(held for held in narrowed.roles if held.project_ids is None)
    return replace(narrowed, roles=whole).own_workspace_ids


@transaction.atomic
def call_tool(*, actor: Actor, name: str, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    found = find_tool(name)
    narrowed = _narrowed(actor, to_read=found.only_reads)
    if not narrowed.roles:
        raise Denied(permission=perms.TOOLS_TEAM_EXECUTE)
    if actor.agent and name not in actor.agent.tools:
        raise Denied(f"{name} is not among the tools of the agent {actor.agent.name}.")
    if found.permission not in narrowed.permissions:
        raise Denied(permission=found.permission)
    result = found.function(narrowed, **found.clean(arguments))
    audit.record(actor, "tool.called", tool=name)
    return result


def _narrowed(actor: Actor, *, to_read: bool = False) -> Actor:
    """The actor with only the roles that may call tools, limited to the agent's workspace, if any.

    A key with the `read` scope may call tools too, as each tool's own permission limits it to
    reading. An unattended agent can act only through tools, so with `to_read` it keeps any role.
    """
    if {"*", "read", perms.TOOLS_TEAM_EXECUTE}.isdisjoint(actor.scopes):
        return replace(actor, roles=())
    is_unattended = actor.agent is not None and actor.user is None
    narrowed = (
        actor if is_unattended and to_read else actor.only_roles_with(perms.TOOLS_TEAM_EXECUTE)
    )
    if home := actor.agent and actor.agent.workspace_id:
        reaching = [held for held in narrowed.roles if held.workspace_id in {None, home}]
        return replace(narrowed, roles=tuple(replace(r, workspace_id=home) for r in reaching))
    return narrowed


def _unknown(form: Serializer[Any], given: Mapping[str, Any]) -> list[str]:
    found = [name for name in given if name not in form.fields]
    for name, nested in form.fields.items():
        if isinstance(nested, Serializer) and isinstance(given.get(name), dict):
            found += [f"{name}.{inner}" for inner in _unknown(nested, given[name])]
    return found
