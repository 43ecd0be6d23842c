"""Who may give which role to whom. `sql/members.sql` enforces the same in the database."""

from uuid import UUID

from accounts.actor import Actor
from accounts.errors import Invalid
from accounts.models import Role
from accounts.rls import call

OTHER_NAMES = {"engineer": "ml_engineer"}


def find_role(name: str) -> Role:
    roles = {role.name: role for role in Role.objects.all()}
    if role := roles.get(OTHER_NAMES.get(name, name)):
        return role
    message = f"{name!r} is not a role. Valid roles: {', '.join(roles)}."
    raise Invalid(message, error="Invalid role")


def may_grant(actor: Actor, role: Role, workspace_id: UUID | None) -> bool:
    return actor.standing(workspace_id) >= role.rank


def outranks(actor: Actor, user_id: UUID, workspace_id: UUID | None) -> bool:
    if user_id == actor.user_id:
        return False
    if actor.is_platform_admin:
        return True
    theirs = call("standing", user_id, actor.tenant.pk, workspace_id)
    return theirs is not None and actor.standing(workspace_id) > theirs
