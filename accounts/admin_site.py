"""The Django admin, opened by role and run as the caller."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

from django.apps import apps
from django.contrib import admin
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import reverse

from accounts import perms

ADMINISTERS = perms.MEMBERS_TEAM_MANAGE

# The pages that lead the index and the sidebar. Every other model goes under "Other tables".
MAIN_PAGES = {
    "People and roles": [
        "accounts.User",
        "accounts.Invitation",
        "accounts.Membership",
        "accounts.Role",
    ],
    "Parts and labelling": [
        "datasets.Project",
        "datasets.Part",
        "datasets.LabelSet",
        "sharing.Guideline",
    ],
    "Setup and security": [
        "accounts.Workspace",
        "accounts.Setting",
        "accounts.ApiKey",
        "sharing.Webhook",
        "accounts.AuditEvent",
    ],
}


@dataclass(frozen=True)
class Menu:
    """The entries of Django's app list, with the main pages taken out and put first."""

    main_pages: dict[str, list[dict[str, Any]]]
    other_apps: list[dict[str, Any]]
    current_page_is_folded: bool


def build_menu(app_list: list[dict[str, Any]], path: str) -> Menu:
    """`app_list` holds only the pages that the caller may open, so the menu does too."""
    pages = {page["model"]._meta.label: page for app in app_list for page in app["models"]}
    main_pages = {}
    for heading, labels in MAIN_PAGES.items():
        if found := [pages.pop(label) for label in labels if label in pages]:
            main_pages[heading] = found
    other_apps = []
    for app in app_list:
        if found := [page for page in app["models"] if page["model"]._meta.label in pages]:
            other_apps.append({**app, "models": found})
    is_folded = any(path.startswith(page["admin_url"]) for page in pages.values())
    return Menu(main_pages, other_apps, current_page_is_folded=is_folded)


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
            from accounts.web.pages import actor_of, require_any

            require_any(actor := actor_of(request), (ADMINISTERS,))
            # A viewer of the tenant who runs one workspace sees only that workspace here.
            request.actor = actor.only_roles_with(ADMINISTERS)  # type: ignore[attr-defined]
            return inner(request, *args, **kwargs)

        return guarded

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        context = super().each_context(request)
        return {**context, "menu": build_menu(context["available_apps"], request.path)}

    def index(self, request: HttpRequest, extra_context: Any = None) -> TemplateResponse:
        from accounts.reports import admin_overview
        from accounts.web.pages import actor_of

        return super().index(request, {"figures": admin_overview.figures_for(actor_of(request))})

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
        return redirect_to_login(reverse("admin:index"))
