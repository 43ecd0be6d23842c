from django.conf import settings
from django.db import migrations, models

import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("annotations", "0015_evaluations"),
        ("datasets", "0016_array_files"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="annotation",
            name="annotation_read",
        ),
        migrations.RemoveConstraint(
            model_name="annotation",
            name="annotation_write",
        ),
        migrations.AddField(
            model_name="annotation",
            name="field_values",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                help_text="`part_fields` and `instance_fields`.",
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Policy(
                columns=(
                    "id",
                    "created_at",
                    "workspace_id",
                    "part_id",
                    "kind",
                    "author_id",
                    "blob_hash",
                    "labels",
                    "instances",
                    "model_id",
                    "confidences",
                    "revision",
                    "saved_at",
                    "field_values",
                ),
                commands=("SELECT",),
                name="annotation_read",
                using="((workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.read'))::uuid[]))) OR ((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.own.create'))::uuid[])))) OR ((kind = 'pre-label') AND ((workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.own.claim'))::uuid[]))) AND ((annotations_annotation.part_id IN (SELECT assigned_parts('{open,submitted}'))) OR (annotations_annotation.part_id IN (SELECT assigned_parts('{approved}'))))) OR (((workspace_id = ANY((SELECT workspaces_with('queue.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.team.review'))::uuid[]))) AND (kind IN ('submission', 'pre-label')) AND ((is_for_review(part_id)) OR (is_opinion_for_review(part_id))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Policy(
                columns=("labels", "instances", "field_values", "revision", "saved_at"),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="annotation_write",
                using="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.own.create'))::uuid[])))) AND (kind = 'draft' AND model_id IS NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR ((annotations_annotation.part_id IN (SELECT assigned_parts('{open}')))))",
            ),
        ),
    ]
