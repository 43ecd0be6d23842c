"""Each table's row-level security policies, repeated in Python as a second check.

Every app's `permissions` module registers a `Rules` for each of its models. The API, pages, admin
and actions all check access here. A test compares these rules with the database's policies.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, Literal, TypeVar

from django.db.models import Exists, Model, Q, QuerySet

from accounts.access.actor import Actor
from accounts.errors import Denied, NotFound
from accounts.plumbing.lookups import among

M = TypeVar("M", bound=Model)
Action = Literal["create", "update", "delete"]

EVERYTHING = ~Q(pk__in=[])
NOTHING = Q(pk__in=[])


class Rules(Generic[M]):
    """Who may read, create, update and delete one model's rows.

    By default a row belongs to a workspace, and each action needs one permission in that workspace.
    An action with no permission named is closed to everyone.
    """

    read: ClassVar[str | None] = None
    create: ClassVar[str | None] = None
    update: ClassVar[str | None] = None
    delete: ClassVar[str | None] = None
    # Columns that `visible` defers and the admin hides. The read policy withholds some of them too.
    secret_fields: ClassVar[tuple[str, ...]] = ()
    # Whoever holds this permission tenant-wide reads every row, so other apps' rules are not built.
    reads_all: ClassVar[str | None] = None

    def __init__(self) -> None:
        self.openings: list[Callable[[Actor], Q]] = []

    def where(self, actor: Actor, permission: str) -> Q:
        """The rows for which the actor holds a permission."""
        return where_holds(actor, permission)

    def holds(self, actor: Actor, permission: str, row: M) -> bool:
        return actor.can(permission, row.workspace_id)  # type: ignore[attr-defined]

    def readable(self, actor: Actor) -> Q:
        return self.where(actor, self.read) if self.read else NOTHING

    def substitute(self, actor: Actor, lookup: dict[str, Any]) -> M | None:
        """What `find` gives in place of a row that the actor can't read, if there is anything."""
        return None

    def needs(self, actor: Actor, action: Action, row: M) -> str | None:
        """The permission that the action requires, to be named in the error if it is denied."""
        permission: str | None = getattr(self, action)
        return permission

    def allows(self, actor: Actor, action: Action, row: M) -> bool:
        permission = self.needs(actor, action, row)
        return permission is not None and self.holds(actor, permission, row)


_rules: dict[type[Model], Rules[Any]] = {}
R = TypeVar("R", bound=type[Rules[Any]])


def mirrors(*models: type[Model]) -> Callable[[R], R]:
    def register(rules: R) -> R:
        _rules.update({model: rules() for model in models})
        return rules

    return register


def opens(model: type[Model]) -> Callable[[Callable[[Actor], Q]], Callable[[Actor], Q]]:
    """Mirrors `Policy.opens`: a later app lets more people read an earlier app's rows."""

    def register(opening: Callable[[Actor], Q]) -> Callable[[Actor], Q]:
        rules_for(model).openings.append(opening)
        return opening

    return register


def rules_for(model: type[M]) -> Rules[M]:
    return _rules[model]


def where_holds(actor: Actor, permission: str, field: str = "workspace_id") -> Q:
    return among(field, actor.workspaces_with(permission))


def exists(rows: QuerySet[Any]) -> Q:
    return Q(Exists(rows))


def readable_rows(actor: Actor, model: type[Model]) -> Q:
    rules = rules_for(model)
    condition = rules.readable(actor)
    if rules.reads_all and actor.can(rules.reads_all, None):
        return condition
    for opening in rules.openings:
        condition |= opening(actor)
    return condition


def visible(actor: Actor, model: type[M]) -> QuerySet[M]:
    rules = rules_for(model)
    rows = model._default_manager.filter(readable_rows(actor, model))
    return rows.defer(*rules.secret_fields) if rules.secret_fields else rows


def find(actor: Actor, model: type[M], **lookup: Any) -> M:
    """Returns one row. Raises the same `NotFound` whether the row is missing or not visible."""
    for row in visible(actor, model).filter(**lookup).order_by()[:1]:
        return row
    if substitute := rules_for(model).substitute(actor, lookup):
        return substitute
    raise NotFound(f"There is no such {model._meta.verbose_name}, or you can't see it.")


def allowed(actor: Actor, action: Action, row: Model) -> bool:
    return rules_for(type(row)).allows(actor, action, row)


def require(actor: Actor, action: Action, row: Model) -> None:
    if allowed(actor, action, row):
        return
    permission = rules_for(type(row)).needs(actor, action, row)
    message = f"You can't {action} this {row._meta.verbose_name}."
    raise Denied(
        message + (f" It needs {permission}." if permission else ""), permission=permission
    )
