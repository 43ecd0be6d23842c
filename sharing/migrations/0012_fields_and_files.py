import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("datasets", "0017_fields_and_files"),
        ("sharing", "0011_conversations"),
    ]

    operations = [
        migrations.CreateModel(
            name="Drawing",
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
                ("pdf", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="GuidelinePicture",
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
                ("name", models.CharField(max_length=200)),
                ("jpeg", models.BinaryField()),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="guideline",
            name="guideline_title",
        ),
        migrations.RemoveConstraint(
            model_name="guideline",
            name="guideline_read",
        ),
        migrations.AddField(
            model_name="guideline",
            name="project",
            field=models.ForeignKey(
                blank=True,
                help_text="Empty for every project.",
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="datasets.project",
            ),
        ),
        migrations.AddConstraint(
            model_name="guideline",
            constraint=models.UniqueConstraint(
                fields=("tenant", "workspace", "project", "title"),
                name="guideline_title",
                nulls_distinct=False,
            ),
        ),
        migrations.AddConstraint(
            model_name="guideline",
            constraint=models.UniqueConstraint(fields=("id", "tenant"), name="guideline_scope"),
        ),
        migrations.AddConstraint(
            model_name="guideline",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("project_id", "workspace_id"),
                name="guideline_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="guideline",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("project", None), ("workspace__isnull", False), _connector="OR"
                ),
                name="project_page_has_a_workspace",
            ),
        ),
        migrations.AddConstraint(
            model_name="guideline",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="guideline_read",
                using="((project_id IS NULL) AND (workspace_id = ANY((SELECT workspaces_reached_with('custom_pages.team.read'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('custom_pages.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('custom_pages.team.read'))::uuid[]))) OR ((workspace_id IS NULL) AND (tenant_id = (SELECT active_tenant())) AND ((SELECT holds_anywhere('custom_pages.team.read'))))",
            ),
        ),
        migrations.AddField(
            model_name="drawing",
            name="part",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING, related_name="+", to="datasets.part"
            ),
        ),
        migrations.AddField(
            model_name="drawing",
            name="workspace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.workspace",
            ),
        ),
        migrations.AddField(
            model_name="guidelinepicture",
            name="guideline",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="sharing.guideline",
            ),
        ),
        migrations.AddField(
            model_name="guidelinepicture",
            name="tenant",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.tenant",
            ),
        ),
        migrations.AddConstraint(
            model_name="drawing",
            constraint=models.UniqueConstraint(fields=("part",), name="one_drawing_for_a_part"),
        ),
        migrations.AddConstraint(
            model_name="drawing",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="drawing_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="drawing",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="drawing_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="drawing",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="drawing_create",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="drawing",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="drawing_remove",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="drawing",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="drawing_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="guidelinepicture",
            constraint=models.UniqueConstraint(fields=("guideline", "name"), name="picture_name"),
        ),
        migrations.AddConstraint(
            model_name="guidelinepicture",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("guideline_id", "tenant_id"),
                name="guidelinepicture_guideline_in_scope",
                table="sharing_guideline",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="guidelinepicture",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="guidelinepicture_read",
                using="guideline_id IN (SELECT id FROM sharing_guideline)",
            ),
        ),
        migrations.AddConstraint(
            model_name="guidelinepicture",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="guidelinepicture_create",
                using="guideline_id IN (SELECT id FROM sharing_guideline WHERE (tenant_id = (SELECT tenant_with('custom_pages.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('custom_pages.team.manage'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="guidelinepicture",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="guidelinepicture_remove",
                using="guideline_id IN (SELECT id FROM sharing_guideline WHERE (tenant_id = (SELECT tenant_with('custom_pages.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('custom_pages.team.manage'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="guidelinepicture",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="guidelinepicture_service",
                role="partkeep_service",
                using="true",
            ),
        ),
    ]
