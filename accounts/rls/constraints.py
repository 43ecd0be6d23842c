"""Policies, composite keys and triggers, declared in `Meta.constraints`.

Being constraints, they are tracked by `makemigrations` like any other part of a table.
"""

from collections.abc import Sequence
from typing import Any, Self

from django.db.models import BaseConstraint, Model

from accounts.rls.conditions import EVERY_ROW
from accounts.rls.names import SERVICE, USER

COMMANDS = ("SELECT", "INSERT", "UPDATE", "DELETE")


class DatabaseRule(BaseConstraint):
    """A rule that only the database applies."""

    def __init__(self, *, name: str, **declared: Any) -> None:
        super().__init__(name=name)
        self._declared = {key: value for key, value in declared.items() if value}

    def creation(self, model: type[Model]) -> list[str]:
        raise NotImplementedError

    def removal(self, model: type[Model]) -> list[str]:
        raise NotImplementedError

    def create_sql(self, model: Any, schema_editor: Any) -> Any:
        # Deferred to the end of the migration, as the rule may name a table or key created later.
        schema_editor.deferred_sql.append("; ".join(self.creation(model)))

    def constraint_sql(self, model: Any, schema_editor: Any) -> Any:
        return self.create_sql(model, schema_editor)

    def remove_sql(self, model: Any, schema_editor: Any) -> Any:
        return "; ".join(self.removal(model))

    def validate(self, *args: Any, **kwargs: Any) -> None:
        pass

    def deconstruct(self) -> tuple[str, Sequence[Any], dict[str, Any]]:
        return f"accounts.rls.{type(self).__name__}", (), {"name": self.name, **self._declared}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DatabaseRule) and self.deconstruct() == other.deconstruct()

    def __hash__(self) -> int:
        return hash(self.name)


class Policy(DatabaseRule):
    """Which rows a database role may touch, with the table privilege that goes with it.

    A policy with `on` widens access to an earlier app's table, and grants no privilege.
    """

    def __init__(
        self,
        *,
        name: str,
        commands: Sequence[str],
        using: str,
        check: str = "",
        columns: Sequence[str] = (),
        role: str = USER,
        on: str = "",
    ) -> None:
        self.commands, self.using, self.check = tuple(commands), using, check
        self.columns, self.role, self.on = tuple(columns), role, on
        super().__init__(
            name=name,
            commands=self.commands,
            using=using,
            check=check,
            columns=self.columns,
            role=None if role == USER else role,
            on=on,
        )

    @classmethod
    def read(cls, condition: str, *, columns: Sequence[str] = ()) -> Self:
        return cls(name="%(class)s_read", commands=["SELECT"], using=condition, columns=columns)

    @classmethod
    def create(cls, condition: str) -> Self:
        return cls(name="%(class)s_create", commands=["INSERT"], using=condition)

    @classmethod
    def update(cls, condition: str, *, columns: Sequence[str], check: str = "") -> Self:
        """Allows updates to `columns` only. A policy can't limit columns, so the GRANT does."""
        name = "%(class)s_change"
        return cls(name=name, commands=["UPDATE"], using=condition, check=check, columns=columns)

    @classmethod
    def delete(cls, condition: str) -> Self:
        return cls(name="%(class)s_remove", commands=["DELETE"], using=condition)

    @classmethod
    def write(cls, condition: str, *, columns: Sequence[str]) -> Self:
        """Insert, delete, and update of `columns`."""
        return cls(name="%(class)s_write", commands=COMMANDS[1:], using=condition, columns=columns)

    @classmethod
    def opens(cls, table: str, condition: str, commands: Sequence[str] = ("SELECT",)) -> Self:
        verb = "opens" if list(commands) == ["SELECT"] else "edits"
        # PostgreSQL tries policies in reverse order of name, so `also_` runs after the table's own.
        name = f"also_%(class)s_{verb}_{table}"
        return cls(name=name, commands=commands, using=condition, on=table)

    @classmethod
    def service(cls, *commands: str) -> Self:
        name = "%(class)s_service"
        return cls(name=name, commands=commands or COMMANDS, using=EVERY_ROW, role=SERVICE)

    def table(self, model: type[Model]) -> str:
        return self.on or model._meta.db_table

    def columns_for(self, command: str) -> tuple[str, ...]:
        """The columns that the privilege is limited to. Empty means the whole table."""
        return self.columns if command in {"SELECT", "UPDATE"} else ()

    def name_for(self, command: str) -> str:
        return f"{self.name}_{command.lower()}" if len(self.commands) > 1 else self.name

    def definition(self, table: str, command: str) -> str:
        clauses = {
            "INSERT": f"WITH CHECK ({self.using})",
            "UPDATE": f"USING ({self.using}) WITH CHECK ({self.check or self.using})",
        }.get(command, f"USING ({self.using})")
        name = self.name_for(command)
        return f"CREATE POLICY {name} ON {table} FOR {command} TO {self.role} {clauses}"

    def creation(self, model: type[Model]) -> list[str]:
        table = self.table(model)
        statements = [self.definition(table, command) for command in self.commands]
        if not self.on:
            statements.append(f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY")
            statements.append(f"GRANT {self._privileges()} ON {table} TO {self.role}")
        return statements

    def removal(self, model: type[Model]) -> list[str]:
        table = self.table(model)
        statements = [f"DROP POLICY {self.name_for(c)} ON {table}" for c in self.commands]
        if not self.on:
            statements.append(f"REVOKE {', '.join(self.commands)} ON {table} FROM {self.role}")
        return statements

    def _privileges(self) -> str:
        return ", ".join(
            f"{command} ({_quoted(columns)})" if (columns := self.columns_for(command)) else command
            for command in self.commands
        )


class Reference(DatabaseRule):
    """A composite foreign key that includes the workspace, so a row can't point into another one.

    Foreign-key checks ignore row-level security, which is why the plain key is not enough. Deletes
    cascade in the database: Django's own cascade would collect only visible rows.
    """

    def __init__(
        self,
        *,
        name: str,
        columns: Sequence[str],
        table: str,
        targets: Sequence[str],
        actions: str = "",
    ) -> None:
        self.columns, self.table, self.targets = tuple(columns), table, tuple(targets)
        self.actions = actions
        super().__init__(
            name=name, columns=self.columns, table=table, targets=self.targets, actions=actions
        )

    @classmethod
    def to(
        cls,
        table: str,
        field: str,
        *,
        within: str = "workspace_id",
        on_delete: str = "CASCADE",
        copying: dict[str, str] | None = None,
    ) -> Self:
        """A key from `field` to a row of `table` that has the same value in the column `within`.

        `copying` maps more columns of this table to the target's, and the key keeps them equal.
        """
        copied = copying or {}
        return cls(
            name=f"%(class)s_{field}_in_scope",
            columns=[f"{field}_id", within, *copied],
            table=table,
            targets=["id", within, *copied.values()],
            actions=f"ON DELETE {on_delete}" + (" ON UPDATE CASCADE" if copied else ""),
        )

    @classmethod
    def to_workspace(cls) -> Self:
        """A key that deletes the row with its workspace, for a row that has no other parent."""
        return cls(
            name="%(class)s_goes_with_workspace",
            columns=["workspace_id"],
            table="accounts_workspace",
            targets=["id"],
            actions="ON DELETE CASCADE",
        )

    def creation(self, model: type[Model]) -> list[str]:
        return [
            f"ALTER TABLE {model._meta.db_table} ADD CONSTRAINT {self.name} "
            f"FOREIGN KEY ({_quoted(self.columns)}) "
            f"REFERENCES {self.table} ({_quoted(self.targets)}) {self.actions}"
        ]

    def removal(self, model: type[Model]) -> list[str]:
        return [f"ALTER TABLE {model._meta.db_table} DROP CONSTRAINT {self.name}"]


class Trigger(DatabaseRule):
    """Runs a function from an app's `sql/` folder for each row."""

    def __init__(
        self,
        *,
        name: str,
        event: str,
        function: str,
        when: str = "",
        on: str = "",
        arguments: Sequence[str] = (),
    ) -> None:
        self.event, self.function, self.when, self.on = event, function, when, on
        self.arguments = tuple(arguments)
        super().__init__(
            name=name, event=event, function=function, when=when, on=on, arguments=self.arguments
        )

    def table(self, model: type[Model]) -> str:
        return self.on or model._meta.db_table

    def creation(self, model: type[Model]) -> list[str]:
        when = f"WHEN ({self.when})" if self.when else ""
        return [
            f"CREATE TRIGGER {self.name} {self.event} ON {self.table(model)} "
            f"FOR EACH ROW {when} EXECUTE FUNCTION {self.function}({_quoted(self.arguments)})"
        ]

    def removal(self, model: type[Model]) -> list[str]:
        return [f"DROP TRIGGER {self.name} ON {self.table(model)}"]


def _quoted(columns: Sequence[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)
