"""Validates an agent's configuration, and turns its steps into tool calls."""

from string import Template
from typing import Any

from django.utils import timezone

from accounts import perms
from accounts.automation import tools
from accounts.errors import Invalid, Refusal
from accounts.models import Agent, Grant
from accounts.site_settings.configuration import object_of, whole_number

TRIGGERS = {
    "manual": {},
    "new_parts": {},
    "approvals": {"count": whole_number(1, 100_000)},
    "schedule": {"hours": whole_number(1, 24 * 366)},
}
STEP = object_of(tool={"type": "string"}, arguments={"type": "object"}) | {"required": ["tool"]}
SCHEMA = object_of(
    trigger={"type": "object", "properties": {"on": {"enum": list(TRIGGERS)}}, "required": ["on"]},
    projects={
        "anyOf": [{"enum": ["all", "pre-labelled"]}, {"type": "array", "items": {"type": "string"}}]
    },
    steps={"type": "array", "items": STEP, "minItems": 1, "maxItems": 20},
) | {"required": ["trigger", "projects", "steps"]}


def check(agent: Agent) -> None:
    """Validates an agent's configuration and tools, so that a mistake shows on saving it."""
    _validate(agent.configuration, SCHEMA, "configuration")
    trigger = agent.configuration["trigger"]
    more = TRIGGERS[trigger["on"]]
    _validate(trigger, object_of(on={}, **more) | {"required": list(more)}, "configuration.trigger")
    if unknown := [name for name in agent.tools if name not in tools.TOOLS]:
        raise Invalid(f"There is no tool {unknown[0]!r}. The tools are: {', '.join(tools.TOOLS)}.")
    for number, (name, arguments) in enumerate(steps(agent, "project"), start=1):
        if name not in agent.tools:
            raise Invalid(f"Step {number} calls {name[:60]!r}, which is not among the tools.")
        try:
            tools.TOOLS[name].clean(arguments)
        except Refusal as refusal:
            raise Invalid(f"Step {number}: {refusal.message}") from refusal


def check_role(agent: Agent) -> None:
    """Checks that an agent's role has the permissions that its steps need.

    Manual and disabled agents are skipped, because only an unattended run uses the agent's role.
    """
    if not agent.enabled or agent.configuration["trigger"]["on"] == "manual":
        return
    granted = set(Grant.objects.filter(role=agent.role).values_list("permission", flat=True))
    for number, (name, arguments) in enumerate(steps(agent, "project"), start=1):
        tool = tools.TOOLS[name]
        needed = [*([] if tool.only_reads else [perms.TOOLS_TEAM_EXECUTE]), *tool.needs(arguments)]
        if lacking := [permission for permission in needed if permission not in granted]:
            raise Invalid(
                f"Step {number} would fail on every run: {name} needs {lacking[0]}, "
                f"which the role {agent.role_id} lacks."
            )


def steps(agent: Agent, project: str) -> list[tuple[str, dict[str, Any]]]:
    """Each step's tool and arguments, for a run that starts now."""
    values = {"stamp": f"{timezone.now():%Y%m%d-%H%M%S}"}
    return [
        (step["tool"], _filled(step.get("arguments", {}), values) | _place(step["tool"], project))
        for step in agent.configuration["steps"]
    ]


def _place(name: str, project: str) -> dict[str, str]:
    takes_one = name in tools.TOOLS and "project" in tools.TOOLS[name].arguments().fields
    return {"project": project} if takes_one else {}


def describe_trigger(agent: Agent) -> str:
    return {
        "manual": "Only by hand",
        "new_parts": "When unlabelled parts arrive",
        "approvals": "After {count} new approvals",
        "schedule": "Every {hours} h",
    }[agent.configuration["trigger"]["on"]].format_map(agent.configuration["trigger"])


def _filled(value: Any, values: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _filled(inner, values) for key, inner in value.items()}
    return Template(value).safe_substitute(values) if isinstance(value, str) else value


def _validate(value: Any, schema: dict[str, Any], name: str) -> None:
    import jsonschema  # It is slow to import, and few requests need it.

    try:
        jsonschema.validate(value, schema)
    except jsonschema.ValidationError as error:
        raise Invalid(f"{name}{error.json_path[1:]}: {error.message[:300]}.") from error
