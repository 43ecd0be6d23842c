"""The people and places that tests share."""

from accounts.access.actor import Actor
from accounts.auth import passwords
from accounts.rls import service_access
from datasets.vocabulary.label_sets import BUILT_IN
from tests.support import factories

ROLES = {
    "admin": "workspace_admin",
    "engineer": "ml_engineer",
    "contributor": "contributor",
    "operator": "operator",
    "annotator": "annotator",
    "viewer": "viewer",
    "guest": "guest",
}
PASSWORD = "correct horse battery"


class World:
    """Two tenants with two workspaces each, and an empty project in every workspace.

    `world.engineer` holds that role in all of Acme, and `world.local["engineer"]` only in its
    workspace `main`. `world.outsider` is the admin of Globex.
    """

    def __init__(self):
        self.tenant, self.other_tenant = (
            factories.Tenant(slug=slug) for slug in ("acme", "globex")
        )
        self.workspaces = [
            factories.Workspace(tenant=tenant, slug=slug)
            for tenant in (self.tenant, self.other_tenant)
            for slug in ("main", "lab")
        ]
        self.projects = [factories.Project(workspace=workspace) for workspace in self.workspaces]
        self.workspace, self.lab = self.workspaces[:2]
        self.project, self.lab_project, self.other_project = self.projects[:3]

        self.wide = {name: factories.member(role, self.tenant) for name, role in ROLES.items()}
        self.local = {
            name: factories.member(role, self.tenant, self.workspace)
            for name, role in ROLES.items()
        }
        vars(self).update(self.wide)
        self.platform = factories.User(is_platform_admin=True)
        self.outsider = factories.member("workspace_admin", self.other_tenant)

    def member(self, name, workspace=None, **fields):
        return factories.member(ROLES[name], self.tenant, workspace, **fields)

    def actor(self, user, **known):
        return Actor.load(user.pk, self.tenant.slug, **known)


class Team:
    """One tenant with one project that uses the `mfcad++` classes. Every change is committed."""

    def __init__(self):
        with service_access():
            self.tenant = factories.Tenant()
            self.workspace = factories.Workspace(tenant=self.tenant, slug="main")
            label_set = factories.LabelSet(workspace=self.workspace, classes=BUILT_IN["mfcad++"])
            self.project = factories.Project(workspace=self.workspace, label_set=label_set)

    def member(self, name):
        with service_access():
            user = factories.member(ROLES[name], self.tenant)
            passwords.store(user.pk, PASSWORD)
        return user
