from typing import Any

from django.db import migrations

GRANTED = [
    "annotations.own.create",
    "annotations.team.review",
    "comments.own.create",
    "custom_pages.team.read",
    "labels.team.read",
    "parts.own.read",
    "queue.team.review",
]


def fill(apps: Any, schema_editor: Any) -> None:
    def create(model: str, **values: Any) -> Any:
        rows = apps.get_model("accounts", model).objects
        return rows.using(schema_editor.connection.alias).create(**values)

    create(
        "Role",
        name="reviewer",
        rank=35,
        description="Decides on submissions, and gets only what annotators get.",
    )
    create(
        "Permission",
        name="queue.team.review",
        alias="",
        description="See the parts that wait for review, as annotators see their own.",
    )
    for permission in GRANTED:
        create("Grant", role_id="reviewer", permission_id=permission)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0007_limited_and_paused_roles")]
    operations = [migrations.RunPython(fill)]
