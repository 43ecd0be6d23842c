"""Conditions that the ORM lacks."""

from typing import Any

from django.db.models import Lookup


class AnyOf(Lookup[Any]):
    """`= ANY(ARRAY(...))`. Within an OR it can use an index, and `IN (SELECT ...)` can't."""

    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        (left, own), (right, theirs) = compiler.compile(self.lhs), compiler.compile(self.rhs)
        return f"{left} = ANY({right})", (*own, *theirs)
