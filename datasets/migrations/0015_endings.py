import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls
from accounts.rls.operations import ChangeConstraints


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0009_endings"),
        ("datasets", "0014_outsiders"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Erasure",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.plumbing.ids.new_id,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "part_ids",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.UUIDField(), size=None
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("removing-files", "Removing files"),
                            ("succeeded", "Succeeded"),
                        ],
                        default="queued",
                        max_length=20,
                    ),
                ),
                (
                    "stored_keys",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(),
                        blank=True,
                        default=list,
                        help_text="The files still to delete.",
                        size=None,
                    ),
                ),
                ("receipt", models.JSONField(blank=True, default=dict)),
                ("error", models.TextField(blank=True, help_text="Why the last try failed.")),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.AddField(
            model_name="snapshot",
            name="erasures",
            field=models.JSONField(
                blank=True,
                db_default=[],
                default=list,
                help_text="Each one's `at`, `parts` and `old_digest`.",
            ),
        ),
        migrations.AddField(
            model_name="erasure",
            name="author",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="erasure",
            name="workspace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.workspace",
            ),
        ),
        ChangeConstraints(
            [
                migrations.AddConstraint(
                    model_name="snapshot",
                    constraint=accounts.rls.Policy(
                        commands=("DELETE",),
                        name="snapshot_remove",
                        using="((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[]))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="erasure",
                    constraint=accounts.rls.Reference(
                        actions="ON DELETE CASCADE",
                        columns=("workspace_id",),
                        name="erasure_goes_with_workspace",
                        table="accounts_workspace",
                        targets=("id",),
                    ),
                ),
                migrations.AddConstraint(
                    model_name="erasure",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="erasure_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('audit.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="erasure",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="erasure_create",
                        using="(workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('audit.team.read'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) AND (author_id = (SELECT caller_id())) AND (state = 'queued' AND stored_keys = '{}' AND receipt = '{}')",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="erasure",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="erasure_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="erasure",
                    constraint=accounts.rls.Trigger(
                        event="AFTER INSERT", function="start_erasure", name="erasure_gets_a_job"
                    ),
                ),
                migrations.AddConstraint(
                    model_name="erasure",
                    constraint=accounts.rls.Trigger(
                        event="AFTER UPDATE OF forgotten_at",
                        function="forget_in_datasets",
                        name="forget_in_datasets",
                        on="accounts_user",
                        when="current_setting('partkeep.forgetting', true) <> ''",
                    ),
                ),
            ]
        ),
    ]
