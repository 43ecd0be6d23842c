"""The roles, their permissions, and the default tenant."""

from typing import Any

from django.db import migrations

ROLES = [
    ("platform_admin", 100, "Operates the installation, and can act in any tenant."),
    ("workspace_admin", 80, "Looks after people, projects and settings."),
    ("ml_engineer", 60, "Pushes and reviews data, freezes snapshots and trains."),
    ("contributor", 40, "Sees everything, and edits only what is theirs."),
    ("operator", 40, "Runs models over parts."),
    ("annotator", 30, "Labels the parts that the queue hands out."),
    ("viewer", 20, "Looks, and changes nothing."),
    ("guest", 10, "Sees only what someone has shared."),
]

# Name, alias, which of ROLES hold it (in that order), and what it allows.
PERMISSIONS = [
    (
        "platform.admin.configure",
        "manageGlobalConfig",
        "x.......",
        "Change platform-wide settings and add tenants.",
    ),
    (
        "users.admin.delete",
        "removeUsers",
        "x.......",
        "Deactivate a person across the whole installation.",
    ),
    ("agents.admin.update", "", "x.......", "Edit a system agent, or restore an earlier version."),
    (
        "tenant.admin.manage",
        "",
        "xx......",
        "Add and delete workspaces, set tenant defaults, offboard. Tenant-wide roles only.",
    ),
    ("workspaces.team.manage", "manageWorkspace", "xx......", "Edit a workspace and its settings."),
    (
        "members.team.manage",
        "manageWorkspaceUsers",
        "xx......",
        "Bring people in and take them out.",
    ),
    ("roles.team.assign", "assignRoles", "xx......", "Give a member another role."),
    ("audit.team.read", "", "xx......", "Look through the audit log."),
    ("custom_pages.team.manage", "", "xx......", "Edit guidelines."),
    ("custom_pages.team.read", "", "xxxxxxx.", "Read guidelines."),
    ("intakes.team.manage", "", "xx......", "Take and handle client orders."),
    ("projects.team.manage", "manageProjects", "xx......", "Add projects and edit them."),
    (
        "projects.team.delete",
        "deleteProjects",
        "xx......",
        "Delete a project with everything in it.",
    ),
    ("projects.team.read", "viewProjects", "xxxxx.x.", "List projects."),
    ("parts.own.read", "", "xxxxxxxx", "Read parts that are one's own or shared with one."),
    ("parts.own.create", "", "xxxx....", "Push new parts."),
    (
        "parts.own.update",
        "",
        "xxxx....",
        "Edit or share parts that are one's own, or shared for editing.",
    ),
    ("parts.own.delete", "", "xxxx....", "Delete one's own parts."),
    ("parts.team.read", "viewDatasets", "xxxxx.x.", "Read and download all parts."),
    ("parts.team.update", "manageDatasets", "xxx.....", "Edit, assign or share any part."),
    ("parts.team.delete", "", "xxx.....", "Delete anyone's parts."),
    (
        "queue.own.claim",
        "",
        "x....x..",
        "Claim from the queue, and see what is waiting or assigned to one.",
    ),
    (
        "annotations.own.create",
        "",
        "xxxx.x..",
        "Save drafts and submit labels. Annotators: only where assigned.",
    ),
    ("annotations.team.read", "", "xxxxx.x.", "Read all versions of labels, whoever made them."),
    ("annotations.team.review", "", "xxx.....", "Decide on submissions, and push labels."),
    ("labels.team.read", "", "xxxxxxx.", "Read label sets and tag definitions."),
    ("labels.team.update", "", "xxx.....", "Change label sets and tag definitions."),
    ("comments.own.create", "", "xxxxxx.x", "Add comments and photos to a part that one can read."),
    ("views.team.manage", "", "xxx.....", "Keep saved views."),
    ("snapshots.team.read", "", "xxx.....", "List and pull snapshots and pins."),
    ("snapshots.team.create", "", "xxx.....", "Freeze snapshots and point pins at them."),
    ("training.team.start", "startTraining", "xxx.....", "Train a model."),
    (
        "training.team.tune",
        "tuneHyperparameters",
        "xxx.....",
        "Choose a training run's hyperparameters.",
    ),
    ("training.team.read", "viewTrainingMetrics", "xxx.....", "Read a model's scores."),
    ("models.team.read", "viewModels", "xxxxx.x.", "List models."),
    ("inference.team.run", "runInference", "xxx.x...", "Run a model, or send in pre-labels."),
    (
        "inference.team.monitor",
        "monitorInference",
        "xxx.x...",
        "Follow a running inference, or cancel it.",
    ),
    (
        "predictions.team.read",
        "viewInferenceResults",
        "xxx.x...",
        "Read what a run predicted for each part.",
    ),
    ("inference.team.read", "viewInference", "xxxxx.x.", "List past inference runs."),
    ("agents.team.read", "", "xxxxx...", "List agents."),
    ("agents.team.manage", "", "xx......", "Add, copy, edit and restore the tenant's own agents."),
    ("tools.team.execute", "", "xxxxx...", "Use tools."),
    ("api_keys.own.manage", "", "xxxxx.x.", "Make and revoke one's own API keys."),
]


def fill(apps: Any, schema_editor: Any) -> None:
    def create(model: str, **values: Any) -> Any:
        rows = apps.get_model("accounts", model).objects
        return rows.using(schema_editor.connection.alias).create(**values)

    for name, rank, description in ROLES:
        create("Role", name=name, rank=rank, description=description)
    for name, alias, holders, description in PERMISSIONS:
        create("Permission", name=name, alias=alias, description=description)
        for (role, _, _), mark in zip(ROLES, holders, strict=True):
            if mark == "x":
                create("Grant", role_id=role, permission_id=name)
    tenant = create("Tenant", slug="default", name="Default")
    create("Workspace", tenant=tenant, slug="main", name="Main")


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial")]
    operations = [migrations.RunPython(fill)]
