"""The demo installation: its logins are here, and `content` creates its projects and parts."""

import json
from pathlib import Path
from typing import NamedTuple

from django.conf import settings

from accounts.access.actor import Actor
from accounts.auth import passwords
from accounts.models import Tenant, User
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.people import onboarding, tenancy
from accounts.rls import service_access
from config import home
from datasets.models import Project

OTHER_TENANT = "neighbour"


class Login(NamedTuple):
    email: str
    role: str
    tenant: str = DEFAULT_TENANT


LOGINS = [
    Login("platform@demo.example", "platform_admin"),
    Login("admin@demo.example", "workspace_admin"),
    Login("engineer@demo.example", "ml_engineer"),
    Login("contributor@demo.example", "contributor"),
    Login("operator@demo.example", "operator"),
    Login("reviewer@demo.example", "reviewer"),
    Login("annotator@demo.example", "annotator"),
    Login("viewer@demo.example", "viewer"),
    Login("guest@demo.example", "guest"),
    Login("admin@neighbour.example", "workspace_admin", OTHER_TENANT),
]


def is_loaded() -> bool:
    with service_access():
        return User.objects.filter(email=LOGINS[0].email).exists()


def add_people(system: Actor) -> None:
    """The quick part of the demo. The caller must have service access."""
    tenancy.create_tenant(actor=system, slug=OTHER_TENANT, name="Neighbour")
    for login in _saved_logins():
        inside = Actor.system(Tenant.objects.get(slug=login.tenant), system.credential)
        password = saved_passwords()[login.email]
        onboarding.onboard(actor=inside, email=login.email, role=login.role, password=password)


def begin() -> bool:
    """Adds the logins if they are missing. Returns whether the parts have yet to be loaded."""
    if not is_loaded():
        home.write_once(_unfinished(), "The demo has its logins, but not yet its parts.\n")
        with service_access():
            add_people(Actor.system(Tenant.objects.get(slug=DEFAULT_TENANT), "command:load_demo"))
    return lacks_parts()


def lacks_parts() -> bool:
    with service_access():
        if Project.objects.filter(tenant__slug=OTHER_TENANT).exists():
            _unfinished().unlink(missing_ok=True)
    return _unfinished().exists()


def _unfinished() -> Path:
    return Path(settings.PARTKEEP_HOME, "demo-unfinished")


def saved_passwords() -> dict[str, str]:
    """The demo passwords by email. They are saved on first use, so every start can print them."""
    fresh = {login.email: passwords.generate() for login in LOGINS}
    path = settings.PARTKEEP_HOME / "demo-passwords.json"
    return dict(json.loads(home.write_once(path, json.dumps(fresh, indent=2))))


def _saved_logins() -> list[Login]:
    """A demo that an earlier release made lacks the roles that were added since."""
    return [login for login in LOGINS if login.email in saved_passwords()]


def describe_logins() -> str:
    saved = saved_passwords()
    rows = [("Role", "Email", "Password", "Tenant")]
    rows += [(each.role, each.email, saved[each.email], each.tenant) for each in _saved_logins()]
    return "\n".join("  {:<17}{:<27}{:<19}{}".format(*row) for row in rows)
