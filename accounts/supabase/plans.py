"""What must change in a Supabase account for it to agree with Partkeep."""

import json
from dataclasses import dataclass, field
from typing import Any

from accounts.errors import Conflict
from accounts.models.supabase import Block, KnownAccount
from accounts.supabase import identities
from accounts.supabase.records import Account

MAY_BE_ANYONES = (
    "Its address is unconfirmed in Supabase, or was confirmed with no mail, so that account may be "
    "anyone's. A password reset, by mail or by `reset_sign_in`, hands it to the address's owner."
)


@dataclass(frozen=True)
class Plan:
    creates: bool = False
    # For each key of `app_metadata` that differs: its value in Supabase, and the value wanted.
    metadata: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    bans: bool = False
    unbans: bool = False
    # A `role` that Partkeep has neither written nor imported. It stays unless `metadata` has it.
    foreign_role: Any = None
    # The `Block` value, if a user who has access in Partkeep is banned or deleted in Supabase.
    block: str = ""

    def __bool__(self) -> bool:
        return bool(self.steps)

    @property
    def steps(self) -> list[str]:
        changes = [
            f"{key}: {json.dumps(a)} -> {json.dumps(b)}" for key, (a, b) in self.metadata.items()
        ]
        named = {"create the account": self.creates, "ban": self.bans, "lift the ban": self.unbans}
        return [step for step, needed in named.items() if needed] + changes

    @property
    def overwrites_foreign_role(self) -> bool:
        return self.foreign_role is not None and "role" in self.metadata

    @property
    def warnings(self) -> list[str]:
        role, said = json.dumps(self.foreign_role), []
        if self.overwrites_foreign_role:
            said.append(f"the role {role} was not set by Partkeep, whose own role replaces it.")
        elif self.foreign_role is not None:
            said.append(
                f"the role {role} was not set by Partkeep, and is left as it is. "
                "Adopt the role with `import_users` or `onboard`, or pass --overwrite."
            )
        if self.block:
            remedy = "lift the ban" if self.block == Block.BANNED else "run `reset_sign_in`"
            said.append(f"{self.block} in Supabase, so shut out here. Offboard them, or {remedy}.")
        return said


def plan_for(
    user: Any, link: KnownAccount, account: Account | None, *, overwrite: bool = False
) -> Plan:
    """The changes that would make a Supabase account agree with Partkeep.

    `user` must come from `sync.users_with_metadata`. An account that is not linked yet must have
    been through `Trust.checked`.
    """
    has_access = any(user.wanted.values())
    block = identities.block_of(link, account) if has_access else ""
    if account is None and (link.sub or not has_access or identities.has_placeholder_address(user)):
        return Plan(block=block)
    if account and account.sub != link.sub and not account.email_confirmed:
        if not has_access:
            return Plan()
        raise Conflict(MAY_BE_ANYONES)
    present = account.app_metadata if account else {}
    changes = {k: (present.get(k), v) for k, v in user.wanted.items() if present.get(k) != v}
    foreign_role = present.get("role") if "role" in changes else None
    if foreign_role in link.known_roles:
        foreign_role = None
    if foreign_role is not None and not (overwrite or _has_decided_role(user)):
        del changes["role"]
    is_banned = bool(account and account.is_banned)
    return Plan(
        creates=account is None,
        metadata=changes,
        bans=not user.is_active and not (is_banned and link.banned),
        unbans=user.is_active and is_banned and link.banned,
        foreign_role=foreign_role,
        block=block,
    )


def _has_decided_role(user: Any) -> bool:
    """Whether a Partkeep admin has decided the top-level role. Being a guest does not count."""
    return not user.is_active or user.role_is_decided
