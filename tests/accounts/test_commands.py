import pytest
from django.core.management import CommandError

from accounts.models import Invitation, Membership, User, Workspace
from tests.support.clients import Api, ok
from tests.support.installation import Installation
from tests.support.world import PASSWORD


def test_a_new_tenant_has_a_workspace_main(manage):
    manage("create_tenant", "initech")
    assert [each.slug for each in Workspace.objects.filter(tenant__slug="initech")] == ["main"]
    with pytest.raises(CommandError, match="already exists"):
        manage("create_tenant", "initech")
    with pytest.raises(CommandError, match="slug"):
        manage("create_tenant", "no spaces")


def test_onboard_is_tenant_wide_in_the_default_tenant_and_safe_to_repeat(manage):
    for _ in range(2):
        manage(
            "onboard",
            "New@Example.com",
            "--role=engineer",
            "--password-stdin",
            stdin=PASSWORD + "\r\n",
        )
    held = Membership.objects.get(user__email="new@example.com")
    assert (held.tenant.slug, held.workspace, held.role_id) == ("default", None, "ml_engineer")
    grant = {"grant_type": "password", "email": "new@example.com", "password": PASSWORD}
    assert ok(Api().post("/api/auth/token", grant))["access_token"]


def test_onboard_takes_a_tenant_and_a_workspace(manage, world):
    manage("onboard", "new@example.com", "--role=annotator", "--tenant=acme", "--workspace=lab")
    assert Invitation.objects.get(email="new@example.com").workspace == world.lab


def test_a_platform_admin_is_held_on_the_user(manage):
    manage(
        "onboard", "root@example.com", "--role=platform_admin", "--password-stdin", stdin=PASSWORD
    )
    user = User.objects.get(email="root@example.com")
    assert (user.is_platform_admin, user.memberships.count()) == (True, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["new@example.com", "--role=admin"], "Valid roles: platform_admin, workspace_admin"),
        (["new", "--role=viewer"], "not an email address"),
        (["new@example.com", "--role=viewer", "--tenant=nowhere"], "no tenant nowhere"),
        (["new@example.com", "--role=viewer", "--workspace=nowhere"], "no workspace nowhere"),
        (["new@example.com", "--role=viewer", "--password-stdin"], "too short"),
    ],
)
def test_a_refused_onboarding_names_its_cause_and_leaves_nothing(manage, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        manage("onboard", *arguments, stdin="short\n")
    assert not User.objects.filter(email__startswith="new").exists()


def test_a_name_that_the_terminal_cannot_show_is_escaped(database, settings, tmp_path):
    (people := tmp_path / "people.csv").write_text("email,role,name\nbo@example.com,viewer,Bö\n")
    site = Installation(settings.PARTKEEP_HOME, PYTHONIOENCODING="ascii")
    assert "(B\\xf6)" in site.manage("onboard", "--from", people, "--dry-run").stdout
