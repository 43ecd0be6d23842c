import django.contrib.postgres.fields
import django.db.models.functions.comparison
import django.db.models.lookups
from django.conf import settings
from django.db import migrations, models

import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("datasets", "0017_fields_and_files"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="bulkchange",
            name="bulkchange_change",
        ),
        migrations.RemoveConstraint(
            model_name="part",
            name="part_read",
        ),
        migrations.RemoveConstraint(
            model_name="parttag",
            name="parttag_read",
        ),
        migrations.AddField(
            model_name="blob",
            name="descriptor",
            field=models.BinaryField(help_text="32-bit floats, near for alike shapes.", null=True),
        ),
        migrations.AddField(
            model_name="bulkchange",
            name="own_tags",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.JSONField(), blank=True, db_default=[], default=list, size=None
            ),
        ),
        migrations.AddField(
            model_name="part",
            name="described_at",
            field=models.DateTimeField(
                editable=False,
                help_text="When it got its file's descriptor, or its project.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="part",
            name="on_hold",
            field=models.BooleanField(
                db_default=False,
                default=False,
                editable=False,
                help_text="It stays out of the queue until it is selected.",
                verbose_name="held",
            ),
        ),
        migrations.AddField(
            model_name="parttag",
            name="number",
            field=models.GeneratedField(
                db_persist=True,
                expression=models.Case(
                    models.When(
                        django.db.models.lookups.Regex(
                            models.F("value"),
                            "^[-+]?([0-9]{1,30}([.][0-9]{0,30})?|[.][0-9]{1,30})([eE][-+]?[0-9]{1,2})?$",
                        ),
                        then=django.db.models.functions.comparison.Cast(
                            models.F("value"), models.FloatField()
                        ),
                    )
                ),
                output_field=models.FloatField(),
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(
                condition=models.Q(("on_hold", True)), fields=["project", "id"], name="part_held"
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(
                condition=models.Q(("described_at__isnull", False)),
                fields=["project", "described_at"],
                name="part_described",
            ),
        ),
        migrations.AddIndex(
            model_name="parttag",
            index=models.Index(
                condition=models.Q(("number__isnull", False)),
                fields=["key", "number", "workspace", "part"],
                name="tag_by_number",
            ),
        ),
        migrations.AddConstraint(
            model_name="bulkchange",
            constraint=accounts.rls.Policy(
                check="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[]))))) OR (workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[]))",
                columns=("state", "done", "changed", "unchanged", "ended_at", "own_tags"),
                commands=("UPDATE",),
                name="bulkchange_change",
                using="(((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[]))))) OR (workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[]))) AND (state = 'running')",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.CheckConstraint(
                condition=models.Q(("on_hold", False), ("status", "unannotated"), _connector="OR"),
                name="held_is_not_queued",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Policy(
                columns=(
                    "blob_hash",
                    "blob_id",
                    "canonical_id",
                    "confidence",
                    "created_at",
                    "described_at",
                    "error",
                    "face_count",
                    "has_proposal",
                    "id",
                    "label_set_id",
                    "name",
                    "name_key",
                    "on_hold",
                    "owner_id",
                    "priority",
                    "processing",
                    "project_id",
                    "project_slug",
                    "source",
                    "split",
                    "status",
                    "unit",
                    "visibility",
                    "volume_mm3",
                    "warning",
                    "workspace_id",
                ),
                commands=("SELECT",),
                name="part_read",
                using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) OR ((owner_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.read'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE))",
            ),
        ),
        migrations.AddConstraint(
            model_name="parttag",
            constraint=accounts.rls.Policy(
                columns=("id", "created_at", "workspace_id", "part_id", "key", "value", "number"),
                commands=("SELECT",),
                name="parttag_read",
                using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (EXISTS (SELECT FROM datasets_part WHERE id = datasets_parttag.part_id AND (true)))",
            ),
        ),
    ]
