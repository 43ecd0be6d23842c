from django.conf import settings
from django.db import migrations, models

import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("sharing", "0012_fields_and_files"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="webhook",
            name="webhook_read",
        ),
        migrations.AddField(
            model_name="webhook",
            name="failures_in_a_row",
            field=models.IntegerField(default=0, editable=False),
        ),
        migrations.AddConstraint(
            model_name="webhook",
            constraint=accounts.rls.Policy(
                columns=(
                    "id",
                    "created_at",
                    "workspace_id",
                    "url",
                    "description",
                    "events",
                    "enabled",
                    "off_reason",
                    "owner_id",
                    "made_by_key",
                    "busy_until",
                    "failures_in_a_row",
                ),
                commands=("SELECT",),
                name="webhook_read",
                using="(workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('audit.team.read'))::uuid[]))",
            ),
        ),
    ]
