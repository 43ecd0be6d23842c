import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("datasets", "0016_array_files"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="ClassExample",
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
                    "faces",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(), size=None
                    ),
                ),
                ("png", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="PendingPush",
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
                    "request",
                    models.JSONField(help_text="The push's `file`, `options` and `scopes`."),
                ),
                (
                    "error",
                    models.TextField(blank=True, help_text="It moves on to the part's warning."),
                ),
            ],
            options={
                "verbose_name_plural": "pending pushes",
            },
        ),
        migrations.RemoveConstraint(
            model_name="labelset",
            name="labelset_write",
        ),
        migrations.RemoveConstraint(
            model_name="project",
            name="project_change",
        ),
        migrations.AddField(
            model_name="blob",
            name="suffix",
            field=models.CharField(
                db_default="step", default="step", help_text="step, igs or brep.", max_length=4
            ),
        ),
        migrations.AddField(
            model_name="canonicallabels",
            name="field_values",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                help_text="`part_fields` and `instance_fields`.",
            ),
        ),
        migrations.AddField(
            model_name="labelimport",
            name="by_colour",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="`labels` are read from the faces' colours.",
            ),
        ),
        migrations.AddField(
            model_name="labelimport",
            name="field_values",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                help_text="`part_fields` and `instance_fields`.",
            ),
        ),
        migrations.AddField(
            model_name="labelset",
            name="fields",
            field=models.JSONField(
                blank=True,
                db_default=[],
                default=list,
                editable=False,
                help_text="What is filled in besides classes. `on` is `part`, or has classes' numbers.",
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="shows_drawings",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="They get a part's PDF drawing with its mesh.",
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="shows_tolerances",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="They get a part's tolerances with its mesh.",
            ),
        ),
        migrations.AddField(
            model_name="snapshotitem",
            name="field_values",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                help_text="`part_fields` and `instance_fields`.",
            ),
        ),
        migrations.AddField(
            model_name="snapshotitem",
            name="suffix",
            field=models.CharField(
                db_default="step", default="step", help_text="step, igs or brep.", max_length=4
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="class_scope"),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=accounts.rls.Policy(
                columns=("name", "fields"),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="labelset_write",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Policy(
                columns=(
                    "name",
                    "review_mode",
                    "review_percent",
                    "gold_percent",
                    "overlap_percent",
                    "pre_labelling",
                    "pre_label_model",
                    "queue_order",
                    "priority",
                    "paused",
                    "annotators_get",
                    "shown_to_annotators",
                    "shows_tolerances",
                    "shows_drawings",
                    "max_parts_per_day",
                    "max_hand_backs_per_day",
                    "exam_parts",
                    "exam_pass_percent",
                    "gold_floor_percent",
                    "gold_floor_parts",
                ),
                commands=("UPDATE",),
                name="project_change",
                using="workspace_id = ANY((SELECT workspaces_with('projects.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddField(
            model_name="classexample",
            name="label_class",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="datasets.labelclass",
            ),
        ),
        migrations.AddField(
            model_name="classexample",
            name="part",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING, related_name="+", to="datasets.part"
            ),
        ),
        migrations.AddField(
            model_name="classexample",
            name="workspace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.workspace",
            ),
        ),
        migrations.AddField(
            model_name="pendingpush",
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
            model_name="pendingpush",
            name="part",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING, related_name="+", to="datasets.part"
            ),
        ),
        migrations.AddField(
            model_name="pendingpush",
            name="workspace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.workspace",
            ),
        ),
        migrations.AddConstraint(
            model_name="classexample",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="classexample_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="classexample",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("label_class_id", "workspace_id"),
                name="classexample_label_class_in_scope",
                table="datasets_labelclass",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="classexample",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="classexample_read",
                using="(workspace_id = ANY((SELECT workspaces_with('labels.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('labels.team.read'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="classexample",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="classexample_create",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="classexample",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="classexample_remove",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="classexample",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="classexample_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="pendingpush",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="pendingpush_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="pendingpush",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="pendingpush_read",
                using="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.own.create'))::uuid[])))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="pendingpush",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="pendingpush_create",
                using="(author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.own.create'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="pendingpush",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="pendingpush_remove",
                using="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.own.create'))::uuid[])))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="pendingpush",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="pendingpush_service",
                role="partkeep_service",
                using="true",
            ),
        ),
    ]
