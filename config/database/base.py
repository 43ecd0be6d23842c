import select
import time
from typing import Any

from django.db.backends.postgresql import base

from accounts.rls.functions import raise_refusals
from accounts.rls.names import OWNER_ALIAS, SCHEMA
from config.database import embedded


class DatabaseWrapper(base.DatabaseWrapper):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.execute_wrappers.append(raise_refusals)
        self._checked_at = 0.0
        # SQL to send along with the next BEGIN. `accounts.rls.principal` sets it.
        self.after_begin = ""

    def get_connection_params(self) -> dict[str, Any]:
        params = super().get_connection_params()
        if home := self.settings_dict.get("EMBEDDED"):
            params.update(host=str(embedded.attach(home).socket_dir), port=embedded.PORT)
        return params

    def _set_autocommit(self, autocommit: bool) -> None:
        if autocommit or not self.after_begin:
            super()._set_autocommit(autocommit)  # type: ignore[misc]
            return
        # psycopg would spend a round trip on BEGIN alone.
        statements, self.after_begin = f"BEGIN; {self.after_begin}", ""
        try:
            with self.wrap_database_errors:
                self.connection.execute(statements)
        except BaseException:
            # Django doesn't yet count this as a transaction, and would never roll it back.
            self.close()
            raise

    def is_usable(self) -> bool:
        """Spares a busy connection the round trip of Django's check.

        A server that ends a connection says so first, which makes its socket readable.
        """
        is_recent, self._checked_at = time.monotonic() - self._checked_at < 1, time.monotonic()
        if is_recent and self.connection and not (self.connection.closed or self.errors_occurred):
            (waiting := select.poll()).register(self.connection.fileno(), select.POLLIN)
            if not waiting.poll(0):
                return True
        return super().is_usable()

    def init_connection_state(self) -> None:
        super().init_connection_state()
        # The app's connection sets its search path per transaction instead, so that it works
        # through a connection pooler.
        if self.alias == OWNER_ALIAS:
            # Supabase limits a statement to two minutes, and a migration may take longer.
            self.connection.execute(f"SET search_path = {SCHEMA}; SET statement_timeout = 0")
