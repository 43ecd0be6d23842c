"""The actions that a bulk change can take. Each calls the function that changes a single part."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

from accounts import perms
from accounts.access.actor import Actor
from accounts.errors import Denied, Invalid
from accounts.plumbing.extensions import ExtensionPoint
from datasets.catalogue import moving, parts
from datasets.catalogue.outcomes import Outcome
from datasets.catalogue.projects import find_project
from datasets.ingest import holding
from datasets.models import Part, Project

UPDATING = (perms.PARTS_TEAM_UPDATE, perms.PARTS_OWN_UPDATE)
DELETING = (perms.PARTS_TEAM_DELETE, perms.PARTS_OWN_DELETE)


class Plan(NamedTuple):
    """An action whose arguments have been checked."""

    # A command with `{}` where the parts go, such as "Delete {}".
    wording: str
    apply: Callable[[Sequence[Part]], Outcome]
    # Takes the ids of all the chosen parts, and says what someone should know first, if anything.
    warn: Callable[[Sequence[UUID]], str] | None = None

    def describe(self, count: int) -> str:
        return self.wording.replace("{}", f"{count:,} part{'' if count == 1 else 's'}", 1)


@dataclass(frozen=True)
class Action:
    name: str
    label: str
    # The actor needs one of these in the project's workspace.
    permissions: tuple[str, ...]
    # Takes the actor, the project and the arguments, and refuses arguments that suit no part.
    prepare: Callable[..., Plan]
    # The names of its arguments. At least one must be given.
    takes: tuple[str, ...] = ()
    # How many parts are changed in one transaction.
    batch: int = 500

    def is_open_to(self, actor: Actor, project: Project) -> bool:
        return any(actor.can(name, project.workspace_id, project.pk) for name in self.permissions)

    def plan(self, actor: Actor, project: Project, arguments: Mapping[str, Any]) -> Plan:
        actor.require(perms.PARTS_TEAM_READ, project.workspace_id, project.pk)
        if not self.is_open_to(actor, project):
            raise Denied(permission=self.permissions[0])
        if extra := sorted(arguments.keys() - self.takes):
            raise Invalid(f"The action {self.name} takes no `{extra[0]}`.")
        if self.takes and not arguments:
            raise Invalid(f"The action {self.name} needs `{'` or `'.join(self.takes)}`.")
        return self.prepare(actor, project, **arguments)


def _editing(actor: Actor, project: Project, wording: str, edit: parts.Edit) -> Plan:
    edit = edit.cleaned(actor, project.workspace_id)
    return Plan(wording, lambda batch: parts.edit_parts(actor=actor, parts=batch, edit=edit))


def _tag(
    actor: Actor,
    project: Project,
    tags: Mapping[str, str] | None = None,
    remove_tags: Sequence[str] = (),
) -> Plan:
    tags = tags or {}
    if not tags and not remove_tags:
        raise Invalid("Give a tag to set, or one to remove.")
    if both := sorted(tags.keys() & remove_tags):
        raise Invalid(f"The tag {both[0]} can't be both set and removed.")
    added, removed = ", ".join(f"{k}={v}" for k, v in tags.items()), ", ".join(remove_tags)
    wording = f"Tag {{}} with {added}" if tags else f"Untag {{}}: {removed}"
    wording += f", and remove {removed}" if tags and remove_tags else ""
    return _editing(actor, project, wording, parts.Edit(tags=tags, remove_tags=remove_tags))


def _split(actor: Actor, project: Project, split: str) -> Plan:
    wording = f"Put {{}} in the split {split}" if split else "Clear the split of {}"
    return _editing(actor, project, wording, parts.Edit(split=split))


def _priority(actor: Actor, project: Project, priority: int) -> Plan:
    wording = f"Give {{}} the priority {priority}"
    return _editing(actor, project, wording, parts.Edit(priority=priority))


def _move(actor: Actor, project: Project, to_project: str) -> Plan:
    target = find_project(actor, to_project)
    moving.require_same_workspace(project, target)
    if target == project:
        raise Invalid(f"The parts are in {project.slug} already.")
    return Plan(
        f"Move {{}} to {target.slug}",
        lambda batch: moving.move_parts(actor=actor, parts=batch, project=target),
    )


def _delete(actor: Actor, project: Project) -> Plan:
    return Plan("Delete {}", lambda batch: parts.delete_parts(actor=actor, parts=batch))


def _from_table(
    actor: Actor, project: Project, keys: Sequence[str], own_tags: Mapping[UUID, Mapping[str, str]]
) -> Plan:
    def apply(batch: Sequence[Part]) -> Outcome:
        edit = parts.Edit(own_tags={part.pk: own_tags[part.pk] for part in batch})
        return parts.edit_parts(actor=actor, parts=batch, edit=edit)

    return Plan(f"Tag {{}} from a table with {', '.join(keys)}", apply)


def _release(actor: Actor, project: Project) -> Plan:
    return Plan(
        "Release {} to the queue",
        lambda batch: holding.release_parts(actor=actor, project=project, parts=batch),
    )


# It is not among `ACTIONS`, as only a table gives its arguments.
FROM_TABLE = Action("table", "Tag from a table", UPDATING, _from_table, ("keys", "own_tags"), 2000)
ACTIONS = ExtensionPoint[Action](
    Action("tag", "Tag", UPDATING, _tag, ("tags", "remove_tags")),
    Action("split", "Set the split", UPDATING, _split, ("split",)),
    Action("priority", "Set the priority", UPDATING, _priority, ("priority",)),
    Action("release", "Release held parts", UPDATING[:1], _release),
    Action("move", "Move to a project", UPDATING, _move, ("to_project",)),
    Action("delete", "Delete", DELETING, _delete),
)


def find_action(name: str) -> Action:
    for action in (*ACTIONS, FROM_TABLE):
        if action.name == name:
            return action
    known = ", ".join(action.name for action in ACTIONS)
    raise Invalid(f"There is no action {name[:40]!r}. The actions are: {known}.")
