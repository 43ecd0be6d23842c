"""Who may give which role to whom. `sql/members.sql` enforces the same in the database."""

from uuid import UUID

from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.models import Grant, Role
from accounts.models.roles import PLATFORM_ADMIN
from accounts.rls import call

OTHER_NAMES = {"engineer": "ml_engineer"}


def find_role(name: str) -> Role:
    roles = {role.name: role for role in Role.objects.all()}
    if role := roles.get(OTHER_NAMES.get(name, name)):
        return role
    message = f"{name!r} is not a role. Valid roles: {', '.join(roles)}."
    raise Invalid(message, error="Invalid role")


def may_grant(actor: Actor, role: Role, workspace_id: UUID | None) -> bool:
    is_high_enough = actor.standing(workspace_id) >= role.rank
    return is_high_enough and (role.name != PLATFORM_ADMIN or actor.in_person)


def missing_scopes(actor: Actor, role: Role) -> list[str]:
    """The role's permissions that the actor's credential does not cover."""
    if "*" in actor.scopes:
        return []
    granted = Grant.objects.filter(role=role).values_list("permission", flat=True)
    return sorted(name for name in granted if not actor.in_scope(name))


def needs_no_invitation(actor: Actor, user_id: UUID, role: Role, workspace_id: UUID | None) -> bool:
    """Whether the user can be given the role at once, without accepting an invitation.

    The rule is in `sql/invitations.sql`, because it depends on rows that the actor may not read.
    """
    return bool(call("needs_no_invitation", user_id, role.name, actor.tenant.pk, workspace_id))


def outranks(actor: Actor, user_id: UUID, workspace_id: UUID | None) -> bool:
    if user_id == actor.user_id:
        return False
    if actor.is_platform_admin:
        return True
    theirs = call("standing", user_id, actor.tenant.pk, workspace_id)
    return theirs is not None and actor.standing(workspace_id) > theirs
