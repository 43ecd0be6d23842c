from typing import Any

from django.db import migrations

AGENTS = [
    {
        "name": "pre-labeller",
        "description": "Has the project's model label each new part before it joins the queue.",
        "role_id": "operator",
        "tools": ["run_inference"],
        "configuration": {
            "trigger": {"on": "new_parts"},
            "projects": "pre-labelled",
            "steps": [
                {
                    "tool": "run_inference",
                    "arguments": {"filters": {"annotation_status": "unannotated"}},
                }
            ],
        },
    },
    {
        "name": "retrainer",
        "description": "Makes a snapshot and trains a new model once enough parts have been approved.",
        "role_id": "ml_engineer",
        "tools": ["create_snapshot", "train_model"],
        "configuration": {
            "trigger": {"on": "approvals", "count": 200},
            "projects": "pre-labelled",
            "steps": [
                {"tool": "create_snapshot", "arguments": {"name": "auto-$stamp"}},
                {"tool": "train_model", "arguments": {"snapshot": "auto-$stamp"}},
            ],
        },
    },
]


def add(apps: Any, schema_editor: Any) -> None:
    rows = apps.get_model("accounts", "Agent").objects.using(schema_editor.connection.alias)
    for agent in AGENTS:
        rows.create(note="As shipped", **agent)


class Migration(migrations.Migration):
    dependencies = [("annotations", "0002_models_and_runs")]
    operations = [
        migrations.RunSQL("DROP FUNCTION IF EXISTS draw_gold, make_stand_in, id_as_old_as"),
        migrations.RunPython(add),
    ]
