import uuid

import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.ids
import accounts.rls
import datasets.names


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Blob",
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
                ("sha256", models.CharField(max_length=64)),
                ("size", models.BigIntegerField()),
                ("read_at", models.DateTimeField(null=True)),
                ("error", models.TextField(blank=True)),
                ("warning", models.TextField(blank=True)),
                ("kernel", models.CharField(blank=True, max_length=40)),
                ("unit", models.CharField(blank=True, max_length=40)),
                ("face_count", models.IntegerField(null=True)),
                ("solid_count", models.IntegerField(null=True)),
                ("volume_mm3", models.FloatField(null=True)),
                (
                    "box_mm",
                    models.JSONField(help_text="The lowest corner and the highest.", null=True),
                ),
                (
                    "faces",
                    models.JSONField(
                        help_text="Facts about each face, in traversal order.", null=True
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.tenant",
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
                "verbose_name": "file",
            },
        ),
        migrations.CreateModel(
            name="CanonicalLabels",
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
                ("blob_hash", models.CharField(max_length=64)),
                (
                    "labels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.SmallIntegerField(), size=None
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
                (
                    "approved_by",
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
            options={
                "verbose_name": "approved labels",
                "verbose_name_plural": "approved labels",
            },
        ),
        migrations.CreateModel(
            name="LabelSet",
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
                    "name",
                    models.CharField(
                        max_length=50,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                                "Start with a letter or digit, and use only letters, digits and . _ + -",
                            )
                        ],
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
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="LabelClass",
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
                ("number", models.PositiveSmallIntegerField()),
                (
                    "name",
                    models.CharField(
                        max_length=80,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\w([\\w .+/()-]*[\\w.+)])?\\Z",
                                "Start with a letter or digit, and use only letters, digits, spaces and . _ + / ( ) -",
                            )
                        ],
                    ),
                ),
                (
                    "colour",
                    models.CharField(
                        max_length=7,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A#[0-9a-fA-F]{6}\\Z", "Write it as #rrggbb."
                            )
                        ],
                    ),
                ),
                ("description", models.CharField(blank=True, max_length=500)),
                (
                    "retired",
                    models.BooleanField(
                        default=False, help_text="Kept on old labels, offered no more."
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
                (
                    "label_set",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="classes",
                        to="datasets.labelset",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "label classes",
                "ordering": ["number"],
            },
        ),
        migrations.CreateModel(
            name="Part",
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
                ("project_slug", models.SlugField(db_index=False, verbose_name="project")),
                (
                    "name",
                    models.CharField(
                        db_collation="C",
                        max_length=200,
                        validators=[datasets.names.validate_part_name],
                    ),
                ),
                ("name_key", models.UUIDField(editable=False, null=True)),
                (
                    "split",
                    models.CharField(
                        blank=True,
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                                "Start with a letter or digit, and use only letters, digits and . _ + -",
                            )
                        ],
                    ),
                ),
                ("source", models.CharField(blank=True, max_length=200)),
                (
                    "visibility",
                    models.CharField(
                        choices=[("private", "Private"), ("public", "Public")],
                        default="private",
                        max_length=10,
                    ),
                ),
                ("blob_hash", models.CharField(max_length=64)),
                ("face_count", models.IntegerField(blank=True, null=True)),
                ("volume_mm3", models.FloatField(blank=True, null=True)),
                ("unit", models.CharField(blank=True, max_length=40)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("unannotated", "Unannotated"),
                            ("pre-labeled", "In the queue"),
                            ("in-progress", "In progress"),
                            ("in-review", "In review"),
                            ("approved", "Approved"),
                        ],
                        default="unannotated",
                        max_length=20,
                    ),
                ),
                (
                    "processing",
                    models.BooleanField(default=True, help_text="A worker has yet to look at it."),
                ),
                ("error", models.TextField(blank=True)),
                ("warning", models.TextField(blank=True)),
                (
                    "blob",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.blob",
                    ),
                ),
                (
                    "canonical",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.canonicallabels",
                    ),
                ),
                (
                    "label_set",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.labelset",
                    ),
                ),
                (
                    "owner",
                    models.ForeignKey(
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
        migrations.CreateModel(
            name="LabelImport",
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
                    "labels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.SmallIntegerField(), size=None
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
                (
                    "face_names",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(),
                        help_text="Set while `labels` go by these, not by position.",
                        null=True,
                        size=None,
                    ),
                ),
                (
                    "approved",
                    models.BooleanField(help_text="Ground truth, as opposed to pre-labels."),
                ),
                ("pending", models.BooleanField(default=True)),
                (
                    "author",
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
                (
                    "part",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="canonicallabels",
            name="part",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING, related_name="+", to="datasets.part"
            ),
        ),
        migrations.CreateModel(
            name="PartTag",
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
                    "key",
                    models.CharField(
                        max_length=60,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                                "Start with a letter or digit, and use only letters, digits and . _ + -",
                            )
                        ],
                    ),
                ),
                ("value", models.CharField(max_length=200)),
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
                "verbose_name": "tag",
            },
        ),
        migrations.CreateModel(
            name="Project",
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
                ("slug", models.SlugField(db_index=False)),
                ("name", models.CharField(max_length=200)),
                (
                    "review_mode",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("all", "Everything"),
                            ("sample", "A sample"),
                            ("none", "Nothing"),
                        ],
                        help_text="What waits for a reviewer. If empty, the setting review.policy decides.",
                        max_length=10,
                    ),
                ),
                (
                    "review_percent",
                    models.PositiveSmallIntegerField(
                        default=20,
                        help_text="The size of that sample.",
                        validators=[django.core.validators.MaxValueValidator(100)],
                    ),
                ),
                (
                    "gold_percent",
                    models.PositiveSmallIntegerField(
                        default=0,
                        help_text="Claims that get an approved part, to score the annotator.",
                        validators=[django.core.validators.MaxValueValidator(100)],
                    ),
                ),
                (
                    "overlap_percent",
                    models.PositiveSmallIntegerField(
                        default=0,
                        help_text="Submissions that a second annotator labels too, blind.",
                        validators=[django.core.validators.MaxValueValidator(100)],
                    ),
                ),
                ("salt", models.UUIDField(default=uuid.uuid4, editable=False)),
                (
                    "label_set",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING, to="datasets.labelset"
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.tenant",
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
                "ordering": ["slug"],
            },
        ),
        migrations.AddField(
            model_name="part",
            name="project",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="datasets.project",
            ),
        ),
        migrations.CreateModel(
            name="Snapshot",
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
                    "name",
                    models.CharField(
                        max_length=100,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                                "Start with a letter or digit, and use only letters, digits and . _ + -",
                            )
                        ],
                    ),
                ),
                ("description", models.CharField(blank=True, max_length=500)),
                ("filters", models.JSONField(blank=True, default=dict)),
                ("label_set", models.JSONField(help_text="Its name and classes, as they were.")),
                ("part_count", models.IntegerField(default=0)),
                (
                    "summary",
                    models.JSONField(
                        blank=True, default=dict, help_text="Counts by split and class."
                    ),
                ),
                ("digest", models.CharField(blank=True, max_length=64)),
                (
                    "author",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
            name="Pin",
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
                    "name",
                    models.CharField(
                        max_length=100,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                                "Start with a letter or digit, and use only letters, digits and . _ + -",
                            )
                        ],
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
                        related_name="pins",
                        to="datasets.snapshot",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SnapshotItem",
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
                ("origin_id", models.UUIDField(help_text="The part that it was copied from.")),
                ("name", models.CharField(db_collation="C", max_length=200)),
                ("blob_hash", models.CharField(max_length=64)),
                ("size", models.BigIntegerField()),
                ("face_count", models.IntegerField(null=True)),
                ("status", models.CharField(max_length=20)),
                ("split", models.CharField(blank=True, max_length=40)),
                ("source", models.CharField(blank=True, max_length=200)),
                ("tags", models.JSONField(default=dict)),
                (
                    "labels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.SmallIntegerField(), null=True, size=None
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
                (
                    "blob",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.blob",
                    ),
                ),
                (
                    "snapshot",
                    models.ForeignKey(
                        db_index=False,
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
            name="StandIn",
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
                    "purpose",
                    models.CharField(
                        choices=[("gold", "Gold"), ("overlap", "Overlap")], max_length=10
                    ),
                ),
                ("agreeing_faces", models.IntegerField(null=True)),
                (
                    "annotator",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "compared_with",
                    models.ForeignKey(
                        help_text="The first annotator.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "original",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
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
                "verbose_name": "stand-in",
            },
        ),
        migrations.CreateModel(
            name="TagDefinition",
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
                    "key",
                    models.CharField(
                        max_length=60,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                                "Start with a letter or digit, and use only letters, digits and . _ + -",
                            )
                        ],
                    ),
                ),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("text", "Text"),
                            ("integer", "Integer"),
                            ("number", "Number"),
                            ("boolean", "Boolean"),
                        ],
                        default="text",
                        max_length=10,
                    ),
                ),
                (
                    "allowed_values",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=200),
                        blank=True,
                        default=list,
                        help_text="Empty allows any value of the type.",
                        size=None,
                    ),
                ),
                ("description", models.CharField(blank=True, max_length=500)),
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
                "ordering": ["key"],
            },
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=models.UniqueConstraint(
                fields=("workspace", "sha256"), name="blob_stored_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=models.UniqueConstraint(
                fields=("id", "workspace", "sha256"), name="blob_scope"
            ),
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=models.CheckConstraint(
                condition=models.Q(("sha256__regex", "^[0-9a-f]{64}$")), name="blob_hash"
            ),
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id", "tenant_id"),
                name="blob_workspace_in_scope",
                table="accounts_workspace",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="blob_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.read'))::uuid[])) AND (EXISTS (\n                            SELECT FROM datasets_part p\n                            WHERE p.blob_id = datasets_blob.id AND p.owner_id = (SELECT caller_id())\n                        ))) OR ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) AND (EXISTS (SELECT FROM datasets_snapshotitem i WHERE i.blob_id = datasets_blob.id)))",
            ),
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="blob_create",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) AND (read_at IS NULL)",
            ),
        ),
        migrations.AddConstraint(
            model_name="blob",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="blob_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=models.UniqueConstraint(fields=("workspace", "name"), name="label_set_name"),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="label_set_scope"),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id",),
                name="labelset_goes_with_workspace",
                table="accounts_workspace",
                targets=("id",),
            ),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="labelset_read",
                using="(workspace_id = ANY((SELECT workspaces_with('labels.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_with('projects.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=accounts.rls.Policy(
                columns=("name",),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="labelset_write",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelset",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="labelset_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=models.UniqueConstraint(fields=("label_set", "number"), name="class_number"),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=models.UniqueConstraint(fields=("label_set", "name"), name="class_name"),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("label_set_id", "workspace_id"),
                name="labelclass_label_set_in_scope",
                table="datasets_labelset",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="labelclass_read",
                using="(workspace_id = ANY((SELECT workspaces_with('labels.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_with('projects.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="labelclass_create",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=accounts.rls.Policy(
                columns=("name", "colour", "description", "retired"),
                commands=("UPDATE",),
                name="labelclass_change",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelclass",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="labelclass_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelimport",
            constraint=models.UniqueConstraint(fields=("part",), name="one_import_for_a_part"),
        ),
        migrations.AddConstraint(
            model_name="labelimport",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="labelimport_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="labelimport",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="labelimport_read",
                using="workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelimport",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="labelimport_create",
                using="(workspace_id = ANY((SELECT workspaces_with('annotations.team.review'))::uuid[])) AND (author_id = (SELECT caller_id()))",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelimport",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="labelimport_remove",
                using="workspace_id = ANY((SELECT workspaces_with('annotations.team.review'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="labelimport",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="labelimport_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="canonicallabels",
            constraint=models.UniqueConstraint(
                fields=("id", "part", "blob_hash"), name="canonical_scope"
            ),
        ),
        migrations.AddConstraint(
            model_name="canonicallabels",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="canonicallabels_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="canonicallabels",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="canonicallabels_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.read'))::uuid[])) AND (EXISTS (SELECT FROM datasets_part WHERE id = datasets_canonicallabels.part_id AND (owner_id = (SELECT caller_id())))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="canonicallabels",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT"),
                name="canonicallabels_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="canonicallabels",
            constraint=accounts.rls.Trigger(
                event="BEFORE UPDATE", function="never_changes", name="canonical_is_final"
            ),
        ),
        migrations.AddIndex(
            model_name="parttag",
            index=models.Index(fields=["workspace", "key", "value", "part"], name="tag_lookup"),
        ),
        migrations.AddConstraint(
            model_name="parttag",
            constraint=models.UniqueConstraint(fields=("part", "key"), name="one_value_for_a_tag"),
        ),
        migrations.AddConstraint(
            model_name="parttag",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="parttag_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="parttag",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="parttag_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (EXISTS (SELECT FROM datasets_part WHERE id = datasets_parttag.part_id AND (true)))",
            ),
        ),
        migrations.AddConstraint(
            model_name="parttag",
            constraint=accounts.rls.Policy(
                columns=("value",),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="parttag_write",
                using="EXISTS (SELECT FROM datasets_part WHERE id = datasets_parttag.part_id AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR ((owner_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="parttag",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="parttag_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=models.UniqueConstraint(fields=("tenant", "slug"), name="project_slug"),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="project_scope"),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=models.UniqueConstraint(
                fields=("id", "workspace", "slug", "label_set"), name="project_facts"
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Reference(
                actions="ON DELETE RESTRICT",
                columns=("workspace_id", "tenant_id"),
                name="project_workspace_in_scope",
                table="accounts_workspace",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Reference(
                actions="ON DELETE RESTRICT",
                columns=("label_set_id", "workspace_id"),
                name="project_label_set_in_scope",
                table="datasets_labelset",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="project_read",
                using="workspace_id = ANY((SELECT workspaces_with('projects.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="project_create",
                using="workspace_id = ANY((SELECT workspaces_with('projects.team.manage'))::uuid[])",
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
                ),
                commands=("UPDATE",),
                name="project_change",
                using="workspace_id = ANY((SELECT workspaces_with('projects.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="project_remove",
                using="workspace_id = ANY((SELECT workspaces_with('projects.team.delete'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="project_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(fields=["project", "id"], name="part_by_project"),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(fields=["project", "status", "id"], name="part_by_status"),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(fields=["name"], name="part_by_name"),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(
                condition=models.Q(("status", "pre-labeled")),
                fields=["workspace", "id"],
                name="part_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(
                condition=models.Q(("status", "in-review")),
                fields=["workspace", "id"],
                name="part_in_review",
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(
                condition=models.Q(("error__gt", "")),
                fields=["workspace", "id"],
                name="part_failed",
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(
                condition=models.Q(("processing", True)),
                fields=["project", "id"],
                name="part_processing",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.UniqueConstraint(
                fields=("project", "name", "name_key"), name="part_name"
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Trigger(
                event="BEFORE INSERT", function="derive_name_key", name="name_gets_its_key"
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="part_scope"),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("status", "approved"), _negated=True),
                    ("canonical__isnull", False),
                    _connector="OR",
                ),
                name="approved_has_labels",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE ON UPDATE CASCADE",
                columns=("project_id", "workspace_id", "project_slug", "label_set_id"),
                name="part_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id", "slug", "label_set_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Reference(
                actions="ON DELETE RESTRICT ON UPDATE CASCADE",
                columns=("blob_id", "workspace_id", "blob_hash"),
                name="part_blob_in_scope",
                table="datasets_blob",
                targets=("id", "workspace_id", "sha256"),
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Reference(
                columns=("canonical_id", "id", "blob_hash"),
                name="part_has_its_own_labels",
                table="datasets_canonicallabels",
                targets=("id", "part_id", "blob_hash"),
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="part_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR ((owner_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('parts.own.read'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="part_create",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) AND (owner_id = (SELECT caller_id())) AND (status = 'unannotated' AND canonical_id IS NULL AND face_count IS NULL)",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Policy(
                columns=("split", "source", "visibility"),
                commands=("UPDATE",),
                name="part_change",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR ((owner_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="part_remove",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR ((owner_id = (SELECT caller_id())) AND (workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="part_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=models.UniqueConstraint(fields=("project", "name"), name="snapshot_name"),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="snapshot_scope"),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=models.UniqueConstraint(
                fields=("id", "project"), name="snapshot_of_project"
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("project_id", "workspace_id"),
                name="snapshot_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="snapshot_read",
                using="workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="snapshot_create",
                using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) AND (author_id = (SELECT caller_id()))",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=accounts.rls.Policy(
                check="workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])",
                columns=("part_count", "summary", "digest"),
                commands=("UPDATE",),
                name="snapshot_change",
                using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) AND (digest = '')",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE"),
                name="snapshot_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=accounts.rls.Trigger(
                event="BEFORE UPDATE",
                function="never_changes",
                name="snapshot_is_final",
                when="OLD.digest <> ''",
            ),
        ),
        migrations.AddConstraint(
            model_name="pin",
            constraint=models.UniqueConstraint(fields=("project", "name"), name="pin_name"),
        ),
        migrations.AddConstraint(
            model_name="pin",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("project_id", "workspace_id"),
                name="pin_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="pin",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("snapshot_id", "project_id"),
                name="pin_snapshot_in_scope",
                table="datasets_snapshot",
                targets=("id", "project_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="pin",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="pin_read",
                using="workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="pin",
            constraint=accounts.rls.Policy(
                columns=("snapshot_id",),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="pin_write",
                using="workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="pin",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="pin_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=models.UniqueConstraint(fields=("snapshot", "name"), name="item_name"),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("snapshot_id", "workspace_id"),
                name="snapshotitem_snapshot_in_scope",
                table="datasets_snapshot",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=accounts.rls.Reference(
                actions="ON DELETE RESTRICT ON UPDATE CASCADE",
                columns=("blob_id", "workspace_id", "blob_hash"),
                name="snapshotitem_blob_in_scope",
                table="datasets_blob",
                targets=("id", "workspace_id", "sha256"),
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="snapshotitem_read",
                using="workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="snapshotitem_create",
                using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) AND (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE digest = ''))",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT"),
                name="snapshotitem_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="snapshotitem",
            constraint=accounts.rls.Trigger(
                event="BEFORE UPDATE", function="never_changes", name="item_is_final"
            ),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=models.UniqueConstraint(fields=("part",), name="stands_in_once"),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="standin_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("original_id", "workspace_id"),
                name="standin_original_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="standin_read",
                using="workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="standin_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=accounts.rls.Trigger(
                event="AFTER DELETE", function="remove_copy", name="copy_goes_too"
            ),
        ),
        migrations.AddConstraint(
            model_name="standin",
            constraint=accounts.rls.Trigger(
                event="AFTER UPDATE OF blob_id",
                function="remove_stand_ins",
                name="new_file_ends_stand_ins",
                on="datasets_part",
                when="OLD.blob_id <> NEW.blob_id",
            ),
        ),
        migrations.AddConstraint(
            model_name="tagdefinition",
            constraint=models.UniqueConstraint(
                fields=("workspace", "key"), name="tag_defined_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="tagdefinition",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id",),
                name="tagdefinition_goes_with_workspace",
                table="accounts_workspace",
                targets=("id",),
            ),
        ),
        migrations.AddConstraint(
            model_name="tagdefinition",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="tagdefinition_read",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.read'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="tagdefinition",
            constraint=accounts.rls.Policy(
                columns=("type", "allowed_values", "description"),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="tagdefinition_write",
                using="workspace_id = ANY((SELECT workspaces_with('labels.team.update'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="tagdefinition",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="tagdefinition_service",
                role="partkeep_service",
                using="true",
            ),
        ),
    ]
