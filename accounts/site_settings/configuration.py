"""Declares settings, resolves their values for a caller, and changes them."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.errors import Invalid
from accounts.models import Setting, Workspace
from accounts.models.settings import Tier
from accounts.plumbing import locks
from accounts.rls import call_for_rows

SHARED_TIERS = (Tier.WORKSPACE, Tier.TENANT, Tier.PLATFORM)


@dataclass(frozen=True)
class Key:
    """A setting's declaration. `schema` is JSON Schema. Object values merge across tiers."""

    name: str
    description: str
    default: Any
    schema: dict[str, Any]
    tiers: Collection[Tier] = SHARED_TIERS
    # Raises `Invalid` for a value that suits the schema, and is still wrong.
    validator: Callable[[Any], None] | None = None

    def check(self, value: Any, tier: Tier) -> None:
        if tier not in self.tiers:
            allowed = ", ".join(tier.value for tier in self.tiers)
            raise Invalid(f"{self.name} can't be set for {tier.value}, only for: {allowed}.")
        # jsonschema is slow to import, and is needed only when a setting changes.
        import jsonschema

        try:
            jsonschema.validate(value, self.schema)
        except jsonschema.ValidationError as error:
            raise Invalid(f"{self.name}: {error.message}.") from error
        if self.validator:
            self.validator(value)


@dataclass(frozen=True)
class Resolved:
    value: Any
    source: str


KEYS: dict[str, Key] = {}


def declare(key: Key) -> Key:
    KEYS[key.name] = key
    return key


def whole_number(minimum: int, maximum: int) -> dict[str, Any]:
    return {"type": "integer", "minimum": minimum, "maximum": maximum}


def object_of(**properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def resolve(tenant_id: UUID | None, workspace_id: UUID | None = None) -> dict[str, Resolved]:
    """Every key's value for the caller, from one query."""
    layers = defaultdict(list)
    for name, tier, value in call_for_rows("resolve_settings", tenant_id, workspace_id):
        if name in KEYS and tier in KEYS[name].tiers:
            layers[name].append(Resolved(json.loads(value), tier))
    return {name: _merge([*layers[name], Resolved(KEYS[name].default, "default")]) for name in KEYS}


def value_of(key: Key, actor: Actor, workspace_id: UUID | None = None) -> Any:
    if workspace_id not in actor.settings:
        actor.settings[workspace_id] = resolve(actor.tenant.pk, workspace_id)
    return actor.settings[workspace_id][key.name].value


def _merge(layers: list[Resolved]) -> Resolved:
    if not isinstance(layers[-1].value, dict):
        return layers[0]
    merged: dict[str, Any] = {}
    for layer in reversed(layers):
        merged.update(layer.value)
    return Resolved(merged, layers[0].source)


@transaction.atomic
def set_value(
    *, actor: Actor, name: str, value: Any, tier: Tier, workspace: Workspace | None = None
) -> Setting:
    setting = _slot(actor, name, tier, workspace)
    KEYS[name].check(value, tier)
    previous = setting.value
    setting.value = value
    if setting._state.adding:
        setting.save(force_insert=True)
    else:
        setting.save(update_fields=["value"])
    _record_change(actor, setting, previous, value)
    return setting


@transaction.atomic
def clear_value(*, actor: Actor, name: str, tier: Tier, workspace: Workspace | None = None) -> None:
    setting = _slot(actor, name, tier, workspace)
    if not setting._state.adding:
        _record_change(actor, setting, setting.value, None)
        setting.delete()


def _slot(actor: Actor, name: str, tier: Tier, workspace: Workspace | None) -> Setting:
    """Checks that the actor may set this key at this tier. Returns its row, saved or not."""
    if name not in KEYS:
        raise Invalid(f"There is no setting {name}. The settings are: {', '.join(sorted(KEYS))}.")
    in_workspace = tier in {Tier.WORKSPACE, Tier.USER_IN_WORKSPACE}
    if in_workspace != (workspace is not None):
        raise Invalid(f"The tier {tier.value} {'needs a' if in_workspace else 'has no'} workspace.")
    owners = {
        "key": name,
        "tenant": None if tier == Tier.PLATFORM else actor.tenant,
        "workspace": workspace,
        "user": actor.user if tier in {Tier.USER_IN_TENANT, Tier.USER_IN_WORKSPACE} else None,
    }
    blank = Setting(**owners)
    require(actor, "update", blank)
    locks.hold(f"setting {name}" if tier == Tier.PLATFORM else f"setting {name} {actor.tenant.pk}")
    return Setting.objects.filter(**owners).first() or blank


def _record_change(actor: Actor, setting: Setting, old: Any, new: Any) -> None:
    actor.settings.clear()
    if setting.user_id is None:
        audit.record(actor, "setting.changed", setting, old=old, new=new)
