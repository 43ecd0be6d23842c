from contextlib import AbstractContextManager, nullcontext
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import OperationalError

from accounts.access.actor import Actor
from accounts.errors import Refusal
from accounts.management.schema import ensure_migrated
from accounts.models import Tenant, User
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.rls import service_access


def require_supabase() -> None:
    if not (settings.SUPABASE_URL and settings.SUPABASE_SERVICE_KEY):
        raise CommandError("This needs SUPABASE_URL and SUPABASE_SERVICE_KEY.")


class OperatorCommand(BaseCommand):
    """A command that prints a `Refusal` as one line, and migrates a new database first."""

    needs_schema = True
    # System checks load every view and admin, and `migrate`, `serve` and `doctor` run them anyway.
    requires_system_checks = []

    def run(self, **options: Any) -> None:
        raise NotImplementedError

    def access(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            if self.needs_schema:
                ensure_migrated()
            with self.access():
                self.run(**options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        except OperationalError as error:
            raise CommandError(f"The database can't be reached: {error}") from error
        except OSError as error:
            if not error.strerror:
                raise
            raise CommandError(f"{error.filename or 'A file'}: {error.strerror}.") from error


class ServiceCommand(OperatorCommand):
    """A command that runs in one transaction, under service access."""

    def access(self) -> AbstractContextManager[Any]:
        return service_access()

    def actor_in(self, tenant_slug: str | None) -> Actor:
        tenant = Tenant.objects.filter(
            slug=DEFAULT_TENANT if tenant_slug is None else tenant_slug
        ).first()
        if tenant is None:
            known = ", ".join(Tenant.objects.values_list("slug", flat=True))
            raise CommandError(f"There is no tenant {tenant_slug}. The tenants are: {known}.")
        return Actor.system(tenant, credential=f"command:{self.__module__.rpartition('.')[2]}")

    def user_named(self, email: str) -> User:
        if user := User.objects.filter(email=email.strip().lower()).first():
            return user
        raise CommandError(f"There is no user {email}.")
