from importlib import import_module

from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.utils.module_loading import autodiscover_modules


class AccountsConfig(AppConfig):
    name = "accounts"
    verbose_name = "People and access"
    default = True

    def ready(self) -> None:
        autodiscover_modules("permissions", "tools")
        # Importing these modules declares their settings and rate limits, which every process
        # needs.
        for module in (
            "auth.passwordless",
            "auth.resets",
            "auth.signin",
            "auth.two_factor",
            "people.invitations",
            "people.profiles",
        ):
            import_module(f"accounts.{module}")


class AdminConfig(admin_apps.AdminConfig):
    default = False
    default_site = "accounts.admin_site.AdminSite"
