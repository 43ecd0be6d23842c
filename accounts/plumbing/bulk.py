"""Changes many rows in one statement."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import Model


def update(model: type[Model], changes: Mapping[UUID, Mapping[str, Any]]) -> None:
    """Updates each row with its own values. Every row must name the same fields.

    Django's `bulk_update` is slower: it spends longer building expressions than the UPDATE takes.
    """
    if not changes:
        return
    meta, quote = model._meta, connection.ops.quote_name
    by_name = {field.name: field for field in meta.concrete_fields}
    fields = [by_name[name] for name in next(iter(changes.values()))]
    columns = [quote(str(field.column)) for field in fields]
    row = ", ".join(f"%s::{field.db_type(connection)}" for field in fields)
    values: list[Any] = []
    for pk, own in changes.items():
        values += [pk, *(field.get_db_prep_save(own[field.name], connection) for field in fields)]
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {quote(meta.db_table)} old "
            f"SET {', '.join(f'{column} = new.{column}' for column in columns)} "
            f"FROM (VALUES {', '.join([f'(%s::uuid, {row})'] * len(changes))}) "
            f"new (id, {', '.join(columns)}) WHERE old.id = new.id",
            values,
        )
