"""The demo installation: its logins are here, and `content` creates its projects and parts."""

import json
from typing import NamedTuple

from django.conf import settings

from accounts.auth import passwords
from accounts.models import User
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.rls import service_access
from config import home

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
    Login("annotator@demo.example", "annotator"),
    Login("viewer@demo.example", "viewer"),
    Login("guest@demo.example", "guest"),
    Login("admin@neighbour.example", "workspace_admin", OTHER_TENANT),
]


def is_loaded() -> bool:
    with service_access():
        return User.objects.filter(email=LOGINS[0].email).exists()


def saved_passwords() -> dict[str, str]:
    """The demo passwords by email. They are saved on first use, so every start can print them."""
    fresh = {login.email: passwords.generate() for login in LOGINS}
    path = settings.PARTKEEP_HOME / "demo-passwords.json"
    return dict(json.loads(home.write_once(path, json.dumps(fresh, indent=2))))


def describe_logins() -> str:
    saved = saved_passwords()
    rows = [("Role", "Email", "Password", "Tenant")]
    rows += [(each.role, each.email, saved[each.email], each.tenant) for each in LOGINS]
    return "\n".join("  {:<17}{:<27}{:<19}{}".format(*row) for row in rows)
