"""Each permission that front ends know by an alias guards a real route, for every role."""

import pytest
from django.db import transaction

from accounts.models import Permission
from tests.access.expectations import ADMINS, ENGINEERS, OPERATORS, PLATFORM, READERS
from tests.access.routes import Scene
from tests.support.clients import Api

# The holders, and a request that needs the permission.
# fmt: off
ROUTES = {
    "manageGlobalConfig": (PLATFORM, "PUT", "/api/settings/queue.lease_hours", {"tier": "platform", "value": 2}),
    "removeUsers": (PLATFORM, "PUT", "/api/users/{s.person.pk}/offboarding?everywhere=true", None),
    "manageWorkspace": (ADMINS, "PATCH", "/api/workspaces/main", {"name": "x"}),
    "manageWorkspaceUsers": (ADMINS, "POST", "/api/workspaces/main/members", {"email": "new@example.com", "role": "guest"}),
    "assignRoles": (ADMINS, "PUT", "/api/users/{s.person.pk}/role", {"role": "guest", "workspace": "main"}),
    "manageProjects": (ADMINS, "PATCH", "/api/projects/{s.project.slug}", {"name": "x"}),
    "deleteProjects": (ADMINS, "DELETE", "/api/projects/{s.project.slug}?confirm={s.project.slug}", None),
    "viewProjects": (READERS, "GET", "/api/projects", None),
    "viewDatasets": (READERS, "POST", "/api/projects/{s.project.slug}/manifest", {}),
    "manageDatasets": (ENGINEERS, "POST", "/api/projects/{s.project.slug}/splits", {"ratio": {"train": 1}}),
    "startTraining": (ENGINEERS, "POST", "/api/projects/{s.project.slug}/trainings", {"snapshot": "latest"}),
    "tuneHyperparameters": (ENGINEERS, "POST", "/api/projects/{s.project.slug}/trainings", {"snapshot": "latest", "parameters": {"seed": 1}}),
    "viewTrainingMetrics": (ENGINEERS, "GET", "/api/projects/{s.project.slug}/models/{s.model.name}/training", None),
    "viewModels": (READERS, "GET", "/api/projects/{s.project.slug}/models", None),
    "runInference": (OPERATORS, "POST", "/api/projects/{s.project.slug}/inference-runs", {}),
    "monitorInference": (OPERATORS, "GET", "/api/inference-runs/{s.run.pk}/progress", None),
    "viewInferenceResults": (OPERATORS, "GET", "/api/inference-runs/{s.run.pk}/predictions", None),
    "viewInference": (READERS, "GET", "/api/projects/{s.project.slug}/inference-runs", None),
}
# fmt: on
# These two routes ask for another permission first.
ASKED_FIRST = {"tuneHyperparameters": "startTraining", "removeUsers": "tenant.admin.manage"}


@pytest.fixture
def scene(world):
    scene = Scene(world)
    scene.pin.name = "latest"
    scene.pin.save()
    return scene


def test_each_alias_guards_its_route_for_each_role(world, scene):
    aliases = dict(Permission.objects.exclude(alias="").values_list("alias", "name"))
    assert (aliases.keys(), len(ROUTES)) == (ROUTES.keys(), 18)

    for role, user in {"platform": world.platform, **world.wide}.items():
        api = Api(user, tenant=world.tenant)
        for alias, (holders, method, path, body) in ROUTES.items():
            with transaction.atomic():
                response = api.send(method, path.format(s=scene), body)
                transaction.set_rollback(True)
            if role in holders.split():
                assert response.status_code < 300, (role, alias, response.content)
            else:
                assert response.status_code == 403, (role, alias, response.content)
                assert response.json()["requiredPermission"] in {alias, ASKED_FIRST.get(alias)}, (
                    role
                )
