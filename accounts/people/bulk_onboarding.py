"""Onboards everyone on a roster, or nobody."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db import transaction

from accounts.access import ranks
from accounts.access.actor import Actor
from accounts.errors import Invalid, Refusal
from accounts.models import Workspace
from accounts.people import memberships, onboarding, project_lists, tenancy
from accounts.people.onboarding import Onboarded
from accounts.people.rosters import Row


@dataclass(frozen=True)
class Outcome:
    row: Row
    done: Onboarded | None = None
    problem: str = ""


@dataclass(frozen=True)
class Batch:
    outcomes: list[Outcome]
    applied: bool

    @property
    def problems(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.problem]


@transaction.atomic
def onboard_all(
    *,
    actor: Actor,
    rows: Sequence[Row],
    role: str = "",
    workspace: Workspace | None = None,
    by_mail: bool = True,
    apply: bool,
    projects: Sequence[str] | None = None,
) -> Batch:
    """Onboards every row, and rolls back if any row fails or `apply` is false (a preview).

    `role`, `workspace` and `projects` are the defaults for rows that name none.
    """
    memberships.lock_roles(actor.tenant.pk)
    seen: dict[tuple[str, Workspace | None], tuple[int, str]] = {}
    outcomes = []
    for row in rows:
        try:
            place = _place(actor, row) or workspace
            granted = _role(row.role or role)
            email = onboarding.clean_email(row.email)
            listed = project_lists.parse(row.projects) if row.projects else projects
            terms = granted + project_lists.phrase(listed and sorted(set(listed)))
            first, first_role = seen.setdefault((email, place), (row.number, terms))
            if first_role != terms:
                raise Invalid(f"Row {first} makes the same person {first_role}.")
            done = onboarding.onboard(
                actor=actor,
                email=email,
                role=granted,
                workspace=place,
                name=row.name,
                by_mail=by_mail,
                invite_again=False,
                projects=listed,
            )
            outcomes.append(Outcome(row, done))
        except Refusal as refusal:
            outcomes.append(Outcome(row, problem=refusal.message))
    applied = apply and not any(outcome.problem for outcome in outcomes)
    if not applied:
        transaction.set_rollback(True)
    return Batch(outcomes, applied)


def _place(actor: Actor, row: Row) -> Workspace | None:
    # Ignoring the column would put people in a tenant that the file never meant.
    if row.tenant and row.tenant.lower() not in {
        actor.tenant.slug.lower(),
        actor.tenant.name.lower(),
    }:
        raise Invalid(
            f"The row names the tenant {row.tenant}, and this import is into {actor.tenant.slug}."
        )
    return tenancy.find_workspace(actor, row.workspace) if row.workspace else None


def _role(name: str) -> str:
    if not name:
        raise Invalid("The row has no role. Fill one in, or choose a role for rows without one.")
    return ranks.find_role(name).name
