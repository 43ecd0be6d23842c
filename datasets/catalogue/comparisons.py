"""Reads the filter `where`, which compares a tag with a value, as in `price>100`."""

import re
from typing import Any, NamedTuple, Self

from django.db.models import Q, lookups
from django.db.models.functions import Collate

from accounts.errors import Invalid
from datasets.models.tags import NUMBER

_LOOKUPS = {
    ">=": lookups.GreaterThanOrEqual,
    "<=": lookups.LessThanOrEqual,
    "!=": lookups.Exact,
    "==": lookups.Exact,
    ">": lookups.GreaterThan,
    "<": lookups.LessThan,
    "=": lookups.Exact,
}
_WRITTEN = re.compile(rf"\s*([A-Za-z0-9][\w.+-]*)\s*({'|'.join(_LOOKUPS)})\s*([^\s<>=!].*?)\s*")


class Comparison(NamedTuple):
    key: str
    operator: str
    value: str

    @classmethod
    def parse(cls, written: str) -> Self:
        if not (found := _WRITTEN.fullmatch(written)):
            raise Invalid(
                f"{written[:80]!r} is no comparison. Write a tag's key, one of > >= < <= = !=, "
                "and a value, as in price>100."
            )
        if re.fullmatch(r"[-+]?\d+,\d+", found[3]):
            raise Invalid(f"Write {found[3]} with a decimal point, and without grouping.")
        return cls(*found.groups())

    def condition(self, text: Any, number: Any) -> Q:
        """`text` and `number` are the SQL of the tag's value. A number is compared with numbers."""
        lookup = _LOOKUPS[self.operator]
        if re.match(NUMBER, self.value):
            passes = Q(lookup(number, float(self.value)))
            if self.operator == "!=":
                return ~passes | Q(lookups.IsNull(number, True))
            return passes
        passes = Q(lookup(Collate(text, "C"), self.value))
        return ~passes if self.operator == "!=" else passes
