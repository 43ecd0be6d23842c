import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.ids
import accounts.rls


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("datasets", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Annotation",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.ids.new_id,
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
                    "kind",
                    models.CharField(
                        choices=[
                            ("pre-label", "Pre-labels"),
                            ("draft", "Draft"),
                            ("submission", "Submission"),
                            ("import", "Pushed as approved"),
                        ],
                        max_length=20,
                    ),
                ),
                ("blob_hash", models.CharField(max_length=64)),
                (
                    "labels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.SmallIntegerField(null=True), size=None
                    ),
                ),
                (
                    "instances",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="Groups of faces, each one hole or pocket.",
                    ),
                ),
                ("revision", models.IntegerField(default=1, help_text="Counts a draft's saves.")),
                ("saved_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "author",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
        ),
        migrations.CreateModel(
            name="Assignment",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.ids.new_id,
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
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("submitted", "Submitted"),
                            ("approved", "Approved"),
                            ("handed-back", "Handed back"),
                            ("expired", "Expired"),
                            ("unassigned", "Unassigned"),
                            ("superseded", "Superseded"),
                        ],
                        default="open",
                        max_length=20,
                    ),
                ),
                (
                    "active_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, verbose_name="last worked on"
                    ),
                ),
                ("lease_expires_at", models.DateTimeField()),
                ("sent_back", models.BooleanField(default=False)),
                (
                    "reason",
                    models.TextField(blank=True, help_text="Why it was handed back, or sent back."),
                ),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
                (
                    "annotator",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
        ),
        migrations.CreateModel(
            name="Review",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.ids.new_id,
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
                    "decision",
                    models.CharField(
                        choices=[("approve", "Approved"), ("reject", "Rejected")], max_length=10
                    ),
                ),
                ("comment", models.TextField(blank=True)),
                (
                    "annotation",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="review",
                        to="annotations.annotation",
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
                    "reviewer",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
            model_name="annotation",
            constraint=models.UniqueConstraint(fields=("id", "part"), name="annotation_of_part"),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=models.UniqueConstraint(
                condition=models.Q(("kind", "draft")),
                fields=("part", "author", "blob_hash"),
                name="one_draft",
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="annotation_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="annotation_read",
                using="(workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR ((author_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[]))) OR ((kind = 'pre-label') AND (workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) AND (EXISTS (SELECT FROM annotations_assignment a WHERE a.part_id = annotations_annotation.part_id AND a.annotator_id = (SELECT caller_id()) AND a.state IN ('open', 'submitted', 'approved'))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Policy(
                columns=("labels", "instances", "revision", "saved_at"),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="annotation_write",
                using="((author_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[]))) AND (kind = 'draft') AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (EXISTS (SELECT FROM annotations_assignment a WHERE a.part_id = annotations_annotation.part_id AND a.annotator_id = (SELECT caller_id()) AND a.state IN ('open'))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="annotation_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="annotation",
            constraint=accounts.rls.Trigger(
                event="BEFORE UPDATE",
                function="never_changes",
                name="version_is_final",
                when="OLD.kind <> 'draft'",
            ),
        ),
        migrations.AddIndex(
            model_name="assignment",
            index=models.Index(
                fields=["annotator", "state", "part"], name="assignment_by_annotator"
            ),
        ),
        migrations.AddIndex(
            model_name="assignment",
            index=models.Index(
                condition=models.Q(("state", "open")),
                fields=["lease_expires_at"],
                name="assignment_lease",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state__in", ["open", "submitted"])),
                fields=("part",),
                name="one_annotator_at_a_time",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="assignment_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="assignment_read",
                using="(workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR ((annotator_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="assignment_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="assignment_opens_datasets_part",
                on="datasets_part",
                using="(workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) AND ((status = 'pre-labeled') OR (EXISTS (SELECT FROM annotations_assignment a WHERE a.part_id = datasets_part.id AND a.annotator_id = (SELECT caller_id()) AND a.state IN ('open', 'submitted', 'approved'))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="assignment_opens_datasets_blob",
                on="datasets_blob",
                using="(workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) AND (EXISTS (SELECT FROM datasets_part p WHERE p.blob_id = datasets_blob.id AND EXISTS (SELECT FROM annotations_assignment a WHERE a.part_id = p.id AND a.annotator_id = (SELECT caller_id()) AND a.state IN ('open', 'submitted'))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=accounts.rls.Trigger(
                event="AFTER UPDATE OF blob_id",
                function="supersede_assignment",
                name="new_file_ends_assignment",
                on="datasets_part",
                when="OLD.blob_id <> NEW.blob_id",
            ),
        ),
        migrations.AddConstraint(
            model_name="review",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="review_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="review",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("annotation_id", "part_id"),
                name="review_annotation_in_scope",
                table="annotations_annotation",
                targets=("id", "part_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="review",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="review_read",
                using="(workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR ((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) AND (EXISTS (SELECT FROM annotations_annotation v WHERE v.id = annotation_id AND v.author_id = (SELECT caller_id()))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="review",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT"),
                name="review_service",
                role="partkeep_service",
                using="true",
            ),
        ),
    ]
