from typing import Any

from django.db.backends.postgresql import base

from accounts.rls.functions import raise_refusals
from accounts.rls.names import OWNER_ALIAS, SCHEMA
from config.database import embedded


class DatabaseWrapper(base.DatabaseWrapper):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.execute_wrappers.append(raise_refusals)

    def get_connection_params(self) -> dict[str, Any]:
        params = super().get_connection_params()
        if home := self.settings_dict.get("EMBEDDED"):
            params.update(host=str(embedded.attach(home).socket_dir), port=embedded.PORT)
        return params

    def init_connection_state(self) -> None:
        super().init_connection_state()
        # The app's connection sets its search path per transaction instead, so that it works
        # through a connection pooler.
        if self.alias == OWNER_ALIAS:
            # Supabase limits a statement to two minutes, and a migration may take longer.
            self.connection.execute(f"SET search_path = {SCHEMA}; SET statement_timeout = 0")
