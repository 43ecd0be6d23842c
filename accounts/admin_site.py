"""The Django admin, opened by role and run as the caller."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.apps import apps
from django.contrib import admin
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

ADMINISTERS = "members.team.manage"


class AdminSite(admin.AdminSite):
    site_header = site_title = "Partkeep admin"
    index_title = "Overview"
    final_catch_all_view = False

    def has_permission(self, request: HttpRequest) -> bool:
        actor = getattr(request, "actor", None)
        return actor is not None and ADMINISTERS in actor.permissions

    def admin_view(self, view: Any, cacheable: bool = False) -> Any:
        """Someone who is signed in but no admin gets 403, where Django would show a login form."""
        inner: Callable[..., HttpResponse] = super().admin_view(view, cacheable)

        @wraps(inner)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            # This module is imported before the models are ready.
            from accounts.pages import actor_of, require_any

            require_any(actor := actor_of(request), (ADMINISTERS,))
            # A viewer of the tenant who runs one workspace sees only that workspace here.
            request.actor = actor.only_roles_with(ADMINISTERS)  # type: ignore[attr-defined]
            return inner(request, *args, **kwargs)

        return guarded

    def index(self, request: HttpRequest, extra_context: Any = None) -> TemplateResponse:
        from accounts import attention
        from accounts.pages import actor_of

        return super().index(request, {"figures": attention.figures_for(actor_of(request))})

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """In the order of `INSTALLED_APPS`, which is the order of the work."""
        labels = [app.label for app in apps.get_app_configs()]
        found = super().get_app_list(request, app_label)
        return sorted(found, key=lambda app: labels.index(app["app_label"]))

    def get_urls(self) -> list[Any]:
        """Passwords and signing out have pages of their own."""
        dropped = {"logout", "password_change", "password_change_done", "view_on_site"}
        return [url for url in super().get_urls() if getattr(url, "name", None) not in dropped]

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect_to_login("/admin/")
