import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("annotations", "0014_conversations"),
        ("datasets", "0016_array_files"),
    ]

    operations = [
        migrations.CreateModel(
            name="Evaluation",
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
                    "figures",
                    models.JSONField(blank=True, default=dict, help_text="Counted from its parts."),
                ),
                (
                    "model",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="annotations.prelabelmodel",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.project",
                    ),
                ),
                (
                    "snapshot",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.snapshot",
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
        ),
        migrations.CreateModel(
            name="PushedLabels",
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
                    "labels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.SmallIntegerField(), size=None
                    ),
                ),
                (
                    "confidences",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), null=True, size=None
                    ),
                ),
                (
                    "model",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="annotations.prelabelmodel",
                    ),
                ),
                (
                    "part",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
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
                "verbose_name_plural": "pushed labels",
            },
        ),
        migrations.CreateModel(
            name="ScoredPart",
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
                    "origin_id",
                    models.UUIDField(
                        help_text="The part that the snapshot's item was copied from."
                    ),
                ),
                ("name", models.CharField(db_collation="C", max_length=200)),
                ("split", models.CharField(blank=True, max_length=40)),
                (
                    "labels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.SmallIntegerField(), size=None
                    ),
                ),
                ("faces", models.IntegerField()),
                ("wrong_faces", models.IntegerField()),
                ("accuracy", models.FloatField()),
                (
                    "cells",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(),
                        help_text="Of the confusion matrix, as `cell` codes.",
                        size=None,
                    ),
                ),
                (
                    "cell_faces",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(),
                        help_text="How many faces are in each.",
                        size=None,
                    ),
                ),
                (
                    "evaluation",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="annotations.evaluation",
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
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=models.UniqueConstraint(fields=("model", "snapshot"), name="evaluated_once"),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="evaluation_scope"),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("project_id", "workspace_id"),
                name="evaluation_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("model_id", "project_id"),
                name="evaluation_model_in_scope",
                table="annotations_prelabelmodel",
                targets=("id", "project_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("snapshot_id", "project_id"),
                name="evaluation_snapshot_in_scope",
                table="datasets_snapshot",
                targets=("id", "project_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="evaluation_read",
                using="(workspace_id = ANY((SELECT workspaces_with('training.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('training.team.read'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=accounts.rls.Policy(
                columns=("figures",),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="evaluation_write",
                using="((workspace_id = ANY((SELECT workspaces_with('training.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('training.team.read'))::uuid[]))) AND ((workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="evaluation",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="evaluation_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=models.UniqueConstraint(fields=("model", "part"), name="labels_pushed_once"),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="pushedlabels_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("model_id", "workspace_id"),
                name="pushedlabels_model_in_scope",
                table="annotations_prelabelmodel",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="pushedlabels_read",
                using="(workspace_id = ANY((SELECT workspaces_with('predictions.team.read'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('predictions.team.read'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="pushedlabels_create",
                using="(workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="pushedlabels_remove",
                using="(workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="pushedlabels",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT"),
                name="pushedlabels_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddIndex(
            model_name="scoredpart",
            index=models.Index(fields=["evaluation", "accuracy", "id"], name="scored_worst_first"),
        ),
        migrations.AddConstraint(
            model_name="scoredpart",
            constraint=models.UniqueConstraint(fields=("evaluation", "name"), name="scored_once"),
        ),
        migrations.AddConstraint(
            model_name="scoredpart",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("evaluation_id", "workspace_id"),
                name="scoredpart_evaluation_in_scope",
                table="annotations_evaluation",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="scoredpart",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="scoredpart_read",
                using="(workspace_id = ANY((SELECT workspaces_with('training.team.read'))::uuid[])) OR (evaluation_id IN (SELECT id FROM annotations_evaluation WHERE project_id = ANY((SELECT projects_with('training.team.read'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="scoredpart",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="scoredpart_create",
                using="((workspace_id = ANY((SELECT workspaces_with('training.team.read'))::uuid[])) OR (evaluation_id IN (SELECT id FROM annotations_evaluation WHERE project_id = ANY((SELECT projects_with('training.team.read'))::uuid[])))) AND ((workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (evaluation_id IN (SELECT id FROM annotations_evaluation WHERE project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[]))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="scoredpart",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "DELETE"),
                name="scoredpart_service",
                role="partkeep_service",
                using="true",
            ),
        ),
    ]
