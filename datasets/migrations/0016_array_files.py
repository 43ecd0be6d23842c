import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("datasets", "0015_endings"),
    ]

    operations = [
        migrations.CreateModel(
            name="ArrayFile",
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
                ("blob_hash", models.CharField(max_length=64)),
                (
                    "kind",
                    models.CharField(choices=[("graph", "graph"), ("mesh", "mesh")], max_length=10),
                ),
                ("requested_at", models.DateTimeField()),
                (
                    "ended_at",
                    models.DateTimeField(
                        help_text="Empty while it waits, and after an error that is worth another try.",
                        null=True,
                    ),
                ),
                ("sha256", models.CharField(blank=True, max_length=64)),
                ("error", models.TextField(blank=True)),
                (
                    "blob",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.blob",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("blob", "kind"), name="arrays_made_once"),
                    models.CheckConstraint(
                        condition=models.Q(("kind__in", ("graph", "mesh"))), name="arrays_kind"
                    ),
                    accounts.rls.Reference(
                        actions="ON DELETE CASCADE ON UPDATE CASCADE",
                        columns=("blob_id", "workspace_id", "blob_hash"),
                        name="arrayfile_blob_in_scope",
                        table="datasets_blob",
                        targets=("id", "workspace_id", "sha256"),
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="arrayfile_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (file_is_in(blob_id, (SELECT projects_with('parts.team.read'))::uuid[])) OR ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) AND (is_in_a_snapshot(blob_id))) OR (file_is_frozen_in(blob_id, (SELECT projects_with('snapshots.team.read'))::uuid[]))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="arrayfile_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
    ]
