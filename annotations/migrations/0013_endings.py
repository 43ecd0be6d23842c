import django.contrib.postgres.fields
from django.conf import settings
from django.db import migrations, models

import accounts.rls
from accounts.rls.operations import ChangeConstraints


class Migration(migrations.Migration):
    dependencies = [
        ("datasets", "0015_endings"),
        ("accounts", "0009_endings"),
        ("annotations", "0012_outsiders"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="training",
            name="deleted_snapshot",
            field=models.CharField(blank=True, default="", max_length=100),
        ),
        migrations.AddField(
            model_name="training",
            name="deleted_snapshot_parts",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.UUIDField(), blank=True, editable=False, null=True, size=None
            ),
        ),
        ChangeConstraints(
            [
                migrations.RemoveConstraint(
                    model_name="training",
                    name="training_snapshot_in_scope",
                ),
                migrations.AddConstraint(
                    model_name="prelabelmodel",
                    constraint=accounts.rls.Policy(
                        commands=("DELETE",),
                        name="prelabelmodel_remove",
                        using="((workspace_id = ANY((SELECT workspaces_with('training.team.start'))::uuid[])) OR (project_id = ANY((SELECT projects_with('training.team.start'))::uuid[]))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) AND (state NOT IN ('queued', 'running'))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="prelabelmodel",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE DELETE",
                        function="keep_pre_labels",
                        name="pre_labels_outlive_model",
                        when="pg_trigger_depth() = 0",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="training",
                    constraint=accounts.rls.Reference(
                        actions="ON DELETE SET NULL (snapshot_id)",
                        columns=("snapshot_id", "workspace_id"),
                        name="training_snapshot_in_scope",
                        table="datasets_snapshot",
                        targets=("id", "workspace_id"),
                    ),
                ),
                migrations.AddConstraint(
                    model_name="training",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE DELETE",
                        function="remember_snapshot",
                        name="training_outlives_snapshot",
                        on="datasets_snapshot",
                        when="pg_trigger_depth() = 0",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="workentry",
                    constraint=accounts.rls.Trigger(
                        event="AFTER UPDATE OF forgotten_at",
                        function="forget_in_annotations",
                        name="forget_in_annotations",
                        on="accounts_user",
                        when="current_setting('partkeep.forgetting', true) <> ''",
                    ),
                ),
            ]
        ),
    ]
