import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.ids
import accounts.rls
import sharing.models.orders


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("annotations", "0001_initial"),
        ("accounts", "0001_initial"),
        ("datasets", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="IntakeForm",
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
                ("title", models.CharField(max_length=200)),
                ("introduction", models.TextField(blank=True, max_length=2000)),
                (
                    "key",
                    models.CharField(
                        default=sharing.models.orders.new_form_key,
                        editable=False,
                        max_length=64,
                        unique=True,
                    ),
                ),
                ("is_open", models.BooleanField(default=True)),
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
            name="Link",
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
                ("digest", models.CharField(max_length=64, unique=True)),
                ("allow_download", models.BooleanField(default=False)),
                ("view_count", models.IntegerField(default=0)),
                ("expires_at", models.DateTimeField()),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                (
                    "creator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "part",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
                    ),
                ),
                (
                    "snapshot",
                    models.ForeignKey(
                        blank=True,
                        null=True,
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
            name="Notification",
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
                ("kind", models.CharField(max_length=20)),
                ("text", models.TextField()),
                ("path", models.CharField(max_length=200)),
                ("read_at", models.DateTimeField(null=True)),
                (
                    "part",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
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
            name="Order",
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
                ("title", models.CharField(max_length=200)),
                ("description", models.TextField(blank=True)),
                ("client_name", models.CharField(max_length=200)),
                ("client_email", models.EmailField(max_length=254)),
                (
                    "stage",
                    models.CharField(
                        choices=[
                            ("intake", "Intake"),
                            ("labelling", "Labelling"),
                            ("review", "Review"),
                            ("delivered", "Delivered"),
                        ],
                        default="intake",
                        max_length=20,
                    ),
                ),
                ("feedback", models.TextField(blank=True)),
                ("client_approved", models.BooleanField(default=False)),
                (
                    "admin_notes",
                    models.TextField(blank=True, help_text="The client never sees these."),
                ),
                ("digest", models.CharField(max_length=64, unique=True)),
                (
                    "project",
                    models.ForeignKey(
                        blank=True,
                        null=True,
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
            name="OrderFile",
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
                ("name", models.CharField(max_length=200)),
                ("sha256", models.CharField(max_length=64)),
                ("size", models.BigIntegerField()),
                (
                    "order",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="sharing.order",
                    ),
                ),
                (
                    "part",
                    models.ForeignKey(
                        blank=True,
                        null=True,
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
            name="PartShare",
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
                    "email",
                    models.CharField(
                        help_text="Whoever shares may not see the user's row.", max_length=254
                    ),
                ),
                (
                    "level",
                    models.CharField(
                        choices=[
                            ("viewer", "Viewer"),
                            ("commenter", "Commenter"),
                            ("editor", "Editor"),
                        ],
                        max_length=10,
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
                    "user",
                    models.ForeignKey(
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
                "verbose_name": "share",
            },
        ),
        migrations.CreateModel(
            name="Photo",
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
                ("width", models.IntegerField()),
                ("height", models.IntegerField()),
                (
                    "part",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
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
                    "uploader",
                    models.ForeignKey(
                        db_index=False,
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
            name="SavedView",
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
                ("name", models.CharField(max_length=200)),
                (
                    "annotation_status",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("unannotated", "Unannotated"),
                            ("pre-labeled", "In the queue"),
                            ("in-progress", "In progress"),
                            ("in-review", "In review"),
                            ("approved", "Approved"),
                        ],
                        max_length=20,
                    ),
                ),
                ("split", models.CharField(blank=True, max_length=40)),
                ("source", models.CharField(blank=True, max_length=200)),
                (
                    "tags",
                    models.JSONField(
                        blank=True, default=dict, help_text='Such as {"client": "north"}.'
                    ),
                ),
                (
                    "form",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="sharing.intakeform",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        blank=True,
                        null=True,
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
            options={
                "verbose_name": "view",
            },
        ),
        migrations.CreateModel(
            name="Thread",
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
                    "faces",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(), blank=True, default=list, size=None
                    ),
                ),
                (
                    "participants",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.UUIDField(),
                        blank=True,
                        help_text="Empty if all who read the part may.",
                        null=True,
                        size=None,
                    ),
                ),
                (
                    "author",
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
            name="Comment",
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
                    "author_name",
                    models.CharField(
                        help_text="Readers may not see the user's row.", max_length=254
                    ),
                ),
                ("body", models.TextField()),
                (
                    "author",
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
                (
                    "thread",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="comments",
                        to="sharing.thread",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Bookmark",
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
                        choices=[("favourite", "Favourite"), ("recent", "Recent")], max_length=10
                    ),
                ),
                ("touched_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "part",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.part",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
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
                "constraints": [
                    models.UniqueConstraint(fields=("user", "kind", "part"), name="marked_once"),
                    accounts.rls.Reference(
                        actions="ON DELETE CASCADE",
                        columns=("part_id", "workspace_id"),
                        name="bookmark_part_in_scope",
                        table="datasets_part",
                        targets=("id", "workspace_id"),
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="bookmark_read",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (can_access_part(part_id, 'export')))",
                    ),
                    accounts.rls.Policy(
                        columns=("touched_at",),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="bookmark_write",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (can_access_part(part_id, 'export')))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="bookmark_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Guideline",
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
                ("title", models.CharField(max_length=200)),
                (
                    "body",
                    models.TextField(
                        help_text="Markdown. HTML is shown as text.", max_length=50000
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
                        blank=True,
                        help_text="Empty for a default of the whole tenant.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
            options={
                "ordering": ["title"],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("tenant", "workspace", "title"),
                        name="guideline_title",
                        nulls_distinct=False,
                    ),
                    accounts.rls.Reference(
                        actions="ON DELETE CASCADE",
                        columns=("workspace_id", "tenant_id"),
                        name="guideline_workspace_in_scope",
                        table="accounts_workspace",
                        targets=("id", "tenant_id"),
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="guideline_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('custom_pages.team.read'))::uuid[])) OR ((workspace_id IS NULL) AND (tenant_id = (SELECT active_tenant())) AND ((SELECT workspaces_with('custom_pages.team.read')) <> '{}'))",
                    ),
                    accounts.rls.Policy(
                        columns=("title", "body"),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="guideline_write",
                        using="(tenant_id = (SELECT tenant_with('custom_pages.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('custom_pages.team.manage'))::uuid[]))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="guideline_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="intakeform",
            constraint=models.UniqueConstraint(
                fields=("id", "workspace"), name="intake_form_scope"
            ),
        ),
        migrations.AddConstraint(
            model_name="intakeform",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id",),
                name="intakeform_goes_with_workspace",
                table="accounts_workspace",
                targets=("id",),
            ),
        ),
        migrations.AddConstraint(
            model_name="intakeform",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="intakeform_read",
                using="(workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])) OR (id = (SELECT form_of_callers_view()))",
            ),
        ),
        migrations.AddConstraint(
            model_name="intakeform",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="intakeform_create",
                using="workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="intakeform",
            constraint=accounts.rls.Policy(
                columns=("title", "introduction", "is_open"),
                commands=("UPDATE",),
                name="intakeform_change",
                using="workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="intakeform",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="intakeform_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("part", None), ("snapshot__isnull", False)),
                    models.Q(("part__isnull", False), ("snapshot", None)),
                    _connector="OR",
                ),
                name="link_shows_one_thing",
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="link_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("snapshot_id", "workspace_id"),
                name="link_snapshot_in_scope",
                table="datasets_snapshot",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=accounts.rls.Policy(
                columns=(
                    "id",
                    "created_at",
                    "workspace_id",
                    "part_id",
                    "snapshot_id",
                    "creator_id",
                    "allow_download",
                    "view_count",
                    "expires_at",
                    "revoked_at",
                ),
                commands=("SELECT",),
                name="link_read",
                using="((part_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND (workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="link_create",
                using="(((part_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND (workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])))) AND (creator_id = (SELECT caller_id()))",
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=accounts.rls.Policy(
                check="(((part_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND (workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])))) AND (revoked_at IS NOT NULL)",
                columns=("revoked_at",),
                commands=("UPDATE",),
                name="link_change",
                using="((part_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND (workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="link",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="link_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddIndex(
            model_name="notification",
            index=models.Index(fields=["user", "id"], name="notification_by_user"),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id",),
                name="notification_goes_with_workspace",
                table="accounts_workspace",
                targets=("id",),
            ),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="notification_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="notification_read",
                using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND ((workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])) OR (part_id IS NOT NULL)) AND (part_id IS NULL OR can_access_part(part_id, 'read'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Policy(
                columns=("read_at",),
                commands=("UPDATE",),
                name="notification_change",
                using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND ((workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])) OR (part_id IS NOT NULL)) AND (part_id IS NULL OR can_access_part(part_id, 'read'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="notification_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Trigger(
                event="AFTER UPDATE OF state",
                function="announce_sending_back",
                name="sending_back_is_announced",
                on="annotations_assignment",
                when="OLD.state = 'submitted' AND NEW.state = 'open'",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.UniqueConstraint(fields=("id", "workspace"), name="order_scope"),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id",),
                name="order_goes_with_workspace",
                table="accounts_workspace",
                targets=("id",),
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=accounts.rls.Reference(
                actions="ON DELETE SET NULL (project_id)",
                columns=("project_id", "workspace_id"),
                name="order_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=accounts.rls.Policy(
                columns=(
                    "id",
                    "created_at",
                    "workspace_id",
                    "title",
                    "description",
                    "client_name",
                    "client_email",
                    "stage",
                    "project_id",
                    "feedback",
                    "client_approved",
                    "admin_notes",
                ),
                commands=("SELECT",),
                name="order_read",
                using="workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=accounts.rls.Policy(
                columns=("stage", "project_id", "admin_notes", "digest"),
                commands=("UPDATE",),
                name="order_change",
                using="workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="order_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=accounts.rls.Trigger(
                event="BEFORE UPDATE OF stage",
                function="announce_stage",
                name="new_stage_is_announced",
                when="OLD.stage <> NEW.stage",
            ),
        ),
        migrations.AddConstraint(
            model_name="orderfile",
            constraint=models.UniqueConstraint(fields=("order", "name"), name="attached_once"),
        ),
        migrations.AddConstraint(
            model_name="orderfile",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("order_id", "workspace_id"),
                name="orderfile_order_in_scope",
                table="sharing_order",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="orderfile",
            constraint=accounts.rls.Reference(
                actions="ON DELETE SET NULL (part_id)",
                columns=("part_id", "workspace_id"),
                name="orderfile_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="orderfile",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="orderfile_read",
                using="workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="orderfile",
            constraint=accounts.rls.Policy(
                columns=("part_id",),
                commands=("UPDATE",),
                name="orderfile_change",
                using="workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="orderfile",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="orderfile_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=models.UniqueConstraint(fields=("part", "user"), name="shared_once"),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="partshare_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="partshare_read",
                using="((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (can_access_part(part_id, 'update'))) OR ((user_id = (SELECT caller_id())) AND (can_access_part(part_id, 'export')))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                columns=("level",),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="partshare_write",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (can_access_part(part_id, 'update'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="partshare_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="partshare_opens_datasets_part",
                on="datasets_part",
                using="id IN (SELECT shared_parts('export'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("UPDATE",),
                name="partshare_edits_datasets_part",
                on="datasets_part",
                using="id IN (SELECT shared_parts('update'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("INSERT", "UPDATE", "DELETE"),
                name="partshare_edits_datasets_parttag",
                on="datasets_parttag",
                using="part_id IN (SELECT shared_parts('update'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="partshare_opens_datasets_canonicallabels",
                on="datasets_canonicallabels",
                using="part_id IN (SELECT shared_parts('export'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="partshare_opens_datasets_blob",
                on="datasets_blob",
                using="EXISTS (SELECT FROM datasets_part p WHERE p.blob_id = datasets_blob.id AND p.id IN (SELECT shared_parts('export')))",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="partshare_opens_datasets_labelclass",
                on="datasets_labelclass",
                using="label_set_id IN (SELECT lent_label_sets())",
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Trigger(
                event="BEFORE INSERT", function="check_share", name="share_stays_in_tenant"
            ),
        ),
        migrations.AddConstraint(
            model_name="partshare",
            constraint=accounts.rls.Trigger(
                event="AFTER INSERT", function="announce_share", name="share_is_announced"
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="photo_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id", "tenant_id"),
                name="photo_workspace_in_scope",
                table="accounts_workspace",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="photo_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (can_access_part(part_id, 'export'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="photo_create",
                using="(uploader_id = (SELECT caller_id())) AND (can_access_part(part_id, 'comment'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="photo_remove",
                using="(workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])) OR ((uploader_id = (SELECT caller_id())) AND ((SELECT in_scope('comments.own.create'))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="photo_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="photo",
            constraint=accounts.rls.Trigger(
                event="AFTER DELETE", function="remove_photo_files", name="files_go_with_photo"
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("form__isnull", False), ("project", None)),
                    models.Q(("form", None), ("project__isnull", False)),
                    _connector="OR",
                ),
                name="view_shows_one_thing",
                violation_error_message="Choose either a project or a form.",
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("project_id", "workspace_id"),
                name="savedview_project_in_scope",
                table="datasets_project",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("form_id", "workspace_id"),
                name="savedview_form_in_scope",
                table="sharing_intakeform",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="savedview_read",
                using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (id = (SELECT callers_view()))",
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=accounts.rls.Policy(
                columns=("name", "annotation_status", "split", "source", "tags"),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="savedview_write",
                using="workspace_id = ANY((SELECT workspaces_with('views.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="savedview_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="thread",
            constraint=models.UniqueConstraint(fields=("id", "part"), name="thread_of_part"),
        ),
        migrations.AddConstraint(
            model_name="thread",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="thread_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="thread",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="thread_read",
                using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (can_access_part(part_id, 'export'))) AND (participants IS NULL OR (SELECT caller_id()) = ANY(participants))",
            ),
        ),
        migrations.AddConstraint(
            model_name="thread",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="thread_create",
                using="(author_id = (SELECT caller_id())) AND (can_access_part(part_id, 'comment'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="thread",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="thread_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("part_id", "workspace_id"),
                name="comment_part_in_scope",
                table="datasets_part",
                targets=("id", "workspace_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("thread_id", "part_id"),
                name="comment_thread_in_scope",
                table="sharing_thread",
                targets=("id", "part_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="comment_read",
                using="EXISTS (SELECT FROM sharing_thread t WHERE t.id = thread_id)",
            ),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="comment_create",
                using="(author_id = (SELECT caller_id())) AND (can_access_part(part_id, 'comment')) AND (EXISTS (SELECT FROM sharing_thread t WHERE t.id = thread_id))",
            ),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="comment_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Trigger(
                event="AFTER INSERT", function="announce_comment", name="comment_is_announced"
            ),
        ),
    ]
