"""Conditions that the ORM lacks."""

from collections.abc import Collection
from typing import Any
from uuid import UUID

from django.db.models import ForeignKey, Lookup, Q, UUIDField


class AnyOf(Lookup[Any]):
    """`= ANY(ARRAY(...))`. Within an OR it can use an index, and `IN (SELECT ...)` can't."""

    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        (left, own), (right, theirs) = compiler.compile(self.lhs), compiler.compile(self.rhs)
        return f"{left} = ANY({right})", (*own, *theirs)


def among(field: str, ids: Collection[UUID]) -> Q:
    """`field__in` for a condition that most requests build: the ids go as one array."""
    # With one id PostgreSQL sees an equality, which lets it read an index in order.
    if len(ids) < 2:
        return Q(**{f"{field}__in": ids})
    return Q(**{f"{field}__in_array": f"{{{','.join(each.hex for each in ids)}}}"})


@ForeignKey.register_lookup
@UUIDField.register_lookup
class _InArray(Lookup[Any]):
    lookup_name = "in_array"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        left, own = compiler.compile(self.lhs)
        return f"{left} = ANY(%s::uuid[])", (*own, self.rhs)
