from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import OperationalError

from accounts.actor import Actor
from accounts.errors import Refusal
from accounts.management.schema import ensure_migrated
from accounts.models import Tenant, User
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.rls import service_access


class ServiceCommand(BaseCommand):
    """An operator's command: one transaction under service access, with one-line errors."""

    def run(self, **options: Any) -> None:
        raise NotImplementedError

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            ensure_migrated()
            with service_access():
                self.run(**options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
        except OperationalError as error:
            raise CommandError(f"The database can't be reached: {error}") from error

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
