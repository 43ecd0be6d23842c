import django.contrib.postgres.fields
import django.core.serializers.json
import django.db.models.deletion
import django.db.models.functions.text
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.ids
import accounts.rls


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="User",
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
                ("email", models.EmailField(max_length=254, unique=True)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("is_active", models.BooleanField(default=True)),
                ("is_platform_admin", models.BooleanField(default=False)),
            ],
            options={
                "verbose_name": "person",
                "verbose_name_plural": "people",
                "ordering": ["email"],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("email", django.db.models.functions.text.Lower("email"))
                        ),
                        name="email_lower",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="user_read",
                        using="(id = (SELECT caller_id())) OR ((SELECT platform_with('members.team.manage'))) OR (id IN (\n                        SELECT user_id FROM workspace_people(\n                            workspaces_with('annotations.team.read')\n                            || workspaces_with('members.team.manage')\n                            || workspaces_with('roles.team.assign')\n                        )\n                    ))",
                    ),
                    accounts.rls.Policy(
                        columns=("name",),
                        commands=("UPDATE",),
                        name="user_change",
                        using="(id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE"),
                        name="user_service",
                        role="partkeep_service",
                        using="true",
                    ),
                    accounts.rls.Trigger(
                        event="AFTER UPDATE OF is_active, is_platform_admin",
                        function="keep_a_platform_admin",
                        name="platform_keeps_an_admin",
                        when="OLD.is_platform_admin AND OLD.is_active",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="KnownSecret",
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
                ("name", models.CharField(max_length=60)),
                ("fingerprint", models.CharField(max_length=16)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("name", "fingerprint"), name="secret_seen_once"
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="knownsecret_read",
                        using="(SELECT platform_with('platform.admin.configure'))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT"),
                        name="knownsecret_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Permission",
            fields=[
                ("name", models.CharField(max_length=60, primary_key=True, serialize=False)),
                ("alias", models.CharField(blank=True, max_length=60)),
                ("description", models.CharField(max_length=200)),
            ],
            options={
                "ordering": ["name"],
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="permission_read",
                        using="(SELECT caller_id()) IS NOT NULL",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="permission_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="RateCounter",
            fields=[
                ("key", models.CharField(max_length=200, primary_key=True, serialize=False)),
                ("count", models.IntegerField()),
                ("resets_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="ratecounter_read",
                        using="(SELECT platform_with('platform.admin.configure'))",
                    ),
                    accounts.rls.Policy(
                        commands=("DELETE",),
                        name="ratecounter_remove",
                        using="(SELECT platform_with('platform.admin.configure'))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="ratecounter_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Role",
            fields=[
                ("name", models.CharField(max_length=40, primary_key=True, serialize=False)),
                ("rank", models.PositiveSmallIntegerField()),
                ("description", models.CharField(max_length=200)),
            ],
            options={
                "ordering": ["-rank", "name"],
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="role_read",
                        using="(SELECT caller_id()) IS NOT NULL",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="role_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Tenant",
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
                ("slug", models.SlugField(unique=True)),
                ("name", models.CharField(max_length=200)),
            ],
            options={
                "ordering": ["slug"],
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="tenant_read",
                        using="id = ANY((SELECT tenants_of(caller_id()))::uuid[])",
                    ),
                    accounts.rls.Policy(
                        commands=("INSERT",),
                        name="tenant_create",
                        using="(SELECT platform_with('platform.admin.configure'))",
                    ),
                    accounts.rls.Policy(
                        columns=("name",),
                        commands=("UPDATE",),
                        name="tenant_change",
                        using="id = (SELECT tenant_with('tenant.admin.manage'))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="tenant_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Workspace",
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
                    "tenant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.tenant",
                    ),
                ),
            ],
            options={
                "ordering": ["slug"],
            },
        ),
        migrations.CreateModel(
            name="Setting",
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
                ("key", models.CharField(max_length=80)),
                ("value", models.JSONField()),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.tenant",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Membership",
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
                    "view_id",
                    models.UUIDField(
                        blank=True,
                        help_text="It holds even if the view is deleted.",
                        null=True,
                        verbose_name="confined to the view",
                    ),
                ),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
                (
                    "ending",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("removed", "Removed from the workspace"),
                            ("offboarded", "Offboarded from the tenant"),
                            ("deactivated", "Offboarded everywhere"),
                            ("unconfirmed", "Waiting for its own invitation to be accepted"),
                        ],
                        max_length=20,
                        verbose_name="why it ended",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="memberships",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "role",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.role",
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING, to="accounts.tenant"
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for a role in every workspace of the tenant.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Invitation",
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
                ("view_name", models.CharField(blank=True, max_length=200)),
                (
                    "by_mail",
                    models.BooleanField(
                        help_text="Otherwise the link was shown to whoever invited them."
                    ),
                ),
                ("digest", models.CharField(blank=True, max_length=64)),
                ("mailed_at", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField()),
                ("accepted_at", models.DateTimeField(null=True)),
                ("revoked_at", models.DateTimeField(null=True)),
                (
                    "invited_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
                    "role",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.role",
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.tenant",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AuditEvent",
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
                ("actor_name", models.CharField(max_length=254, verbose_name="who")),
                ("credential", models.CharField(blank=True, max_length=80)),
                ("address", models.GenericIPAddressField(null=True)),
                ("action", models.CharField(max_length=60)),
                ("target_type", models.CharField(blank=True, max_length=60)),
                ("target_id", models.UUIDField(null=True)),
                (
                    "target_name",
                    models.CharField(blank=True, max_length=300, verbose_name="target"),
                ),
                (
                    "details",
                    models.JSONField(
                        default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder
                    ),
                ),
                (
                    "actor",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.tenant",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Authenticator",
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
                ("secret", models.CharField(max_length=64)),
                (
                    "last_step",
                    models.BigIntegerField(help_text="A code works once: only later steps count."),
                ),
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="authenticator_read",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        columns=("last_step",),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="authenticator_write",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="authenticator_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Password",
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
                ("hash", models.CharField(max_length=256)),
                ("changed_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="password_read",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        columns=("hash", "changed_at"),
                        commands=("UPDATE",),
                        name="password_change",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="password_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Grant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "permission",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING, to="accounts.permission"
                    ),
                ),
                (
                    "role",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        to="accounts.role",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("role", "permission"), name="grant_once"),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="grant_read",
                        using="(SELECT caller_id()) IS NOT NULL",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="grant_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Session",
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
                        choices=[("browser", "Browser"), ("token", "Token")], max_length=10
                    ),
                ),
                ("address", models.GenericIPAddressField(null=True)),
                ("client", models.CharField(blank=True, max_length=200)),
                ("last_seen_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("expires_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
                ("refresh_digest", models.CharField(blank=True, max_length=64)),
                ("previous_digest", models.CharField(blank=True, max_length=64)),
                ("rotated_at", models.DateTimeField(null=True)),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [
                    accounts.rls.Policy(
                        columns=(
                            "id",
                            "created_at",
                            "user_id",
                            "kind",
                            "address",
                            "client",
                            "last_seen_at",
                            "expires_at",
                            "ended_at",
                            "rotated_at",
                        ),
                        commands=("SELECT",),
                        name="session_read",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        check="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (ended_at IS NOT NULL)",
                        columns=("ended_at",),
                        commands=("UPDATE",),
                        name="session_change",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="session_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="SupabaseLink",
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
                ("sub", models.UUIDField(null=True, unique=True, verbose_name="Supabase id")),
                (
                    "changes",
                    models.IntegerField(default=0, help_text="How many changes there have been."),
                ),
                ("changes_synced", models.IntegerField(default=0)),
                ("synced_at", models.DateTimeField(null=True)),
                ("error", models.TextField(blank=True, verbose_name="last error")),
                (
                    "banned",
                    models.BooleanField(
                        default=False, help_text="By Partkeep, which lifts no other ban."
                    ),
                ),
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "Supabase account",
                "constraints": [
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="supabaselink_read",
                        using="((SELECT workspaces_with('members.team.manage')) <> '{}') AND (EXISTS (SELECT FROM accounts_user u WHERE u.id = user_id))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="supabaselink_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="ApiKey",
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
                ("name", models.CharField(max_length=100)),
                ("prefix", models.CharField(max_length=20, unique=True)),
                ("digest", models.CharField(max_length=64)),
                (
                    "scopes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=60), size=None
                    ),
                ),
                ("expires_at", models.DateTimeField(blank=True, null=True)),
                ("last_used_at", models.DateTimeField(blank=True, null=True)),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                        verbose_name="creator",
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="accounts.tenant",
                    ),
                ),
            ],
            options={
                "verbose_name": "API key",
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("scopes__contains", ["person"]), _negated=True),
                        name="key_is_no_person",
                    ),
                    accounts.rls.Policy(
                        columns=(
                            "id",
                            "created_at",
                            "tenant_id",
                            "user_id",
                            "name",
                            "prefix",
                            "scopes",
                            "expires_at",
                            "last_used_at",
                            "revoked_at",
                        ),
                        commands=("SELECT",),
                        name="apikey_read",
                        using="((SELECT in_person())) AND (((user_id = (SELECT caller_id())) AND (tenant_id = (SELECT active_tenant()))) OR (tenant_id = (SELECT tenant_with('tenant.admin.manage'))))",
                    ),
                    accounts.rls.Policy(
                        commands=("INSERT",),
                        name="apikey_create",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (tenant_id = (SELECT active_tenant())) AND ((SELECT workspaces_with('api_keys.own.manage')) <> '{}')",
                    ),
                    accounts.rls.Policy(
                        check="(((SELECT in_person())) AND (((user_id = (SELECT caller_id())) AND (tenant_id = (SELECT active_tenant()))) OR (tenant_id = (SELECT tenant_with('tenant.admin.manage'))))) AND (revoked_at IS NOT NULL)",
                        columns=("revoked_at",),
                        commands=("UPDATE",),
                        name="apikey_change",
                        using="((SELECT in_person())) AND (((user_id = (SELECT caller_id())) AND (tenant_id = (SELECT active_tenant()))) OR (tenant_id = (SELECT tenant_with('tenant.admin.manage'))))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="apikey_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=models.UniqueConstraint(
                fields=("tenant", "slug"), name="workspace_slug_in_tenant"
            ),
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=models.UniqueConstraint(fields=("id", "tenant"), name="workspace_scope"),
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="workspace_read",
                using="(tenant_id = (SELECT tenant_of_caller())) OR (id = ANY((SELECT workspaces_of_caller())::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="workspace_create",
                using="tenant_id = (SELECT tenant_with('tenant.admin.manage'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=accounts.rls.Policy(
                columns=("name",),
                commands=("UPDATE",),
                name="workspace_change",
                using="id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])",
            ),
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=accounts.rls.Policy(
                commands=("DELETE",),
                name="workspace_remove",
                using="tenant_id = (SELECT tenant_with('tenant.admin.manage'))",
            ),
        ),
        migrations.AddConstraint(
            model_name="workspace",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="workspace_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("tenant__isnull", True), ("user__isnull", True), ("workspace__isnull", True)
                ),
                fields=("key",),
                name="setting_once_for_platform",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("tenant__isnull", False), ("user__isnull", True), ("workspace__isnull", True)
                ),
                fields=("tenant", "key"),
                name="setting_once_for_tenant",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("tenant__isnull", False), ("user__isnull", True), ("workspace__isnull", False)
                ),
                fields=("tenant", "workspace", "key"),
                name="setting_once_for_workspace",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("tenant__isnull", False), ("user__isnull", False), ("workspace__isnull", True)
                ),
                fields=("tenant", "user", "key"),
                name="setting_once_for_user",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.UniqueConstraint(
                condition=models.Q(
                    ("tenant__isnull", False), ("user__isnull", False), ("workspace__isnull", False)
                ),
                fields=("tenant", "workspace", "user", "key"),
                name="setting_once_for_user_workspace",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("tenant__isnull", False),
                    models.Q(("user", None), ("workspace", None)),
                    _connector="OR",
                ),
                name="setting_has_a_tier",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("user", None),
                    ("key__startswith", "viewer."),
                    ("key__startswith", "notifications."),
                    _connector="OR",
                ),
                name="setting_is_personal",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id", "tenant_id"),
                name="setting_workspace_in_scope",
                table="accounts_workspace",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="setting_read",
                using="((tenant_id IS NULL) AND ((SELECT platform_with('platform.admin.configure')))) OR ((user_id IS NULL AND workspace_id IS NULL) AND (tenant_id = (SELECT tenant_with('tenant.admin.manage')))) OR ((user_id IS NULL) AND (workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[]))) OR ((user_id = (SELECT caller_id())) AND ((SELECT in_person())) AND (tenant_id = (SELECT active_tenant())) AND (tenant_id = ANY((SELECT tenants_of(caller_id()))::uuid[])) AND (workspace_id IS NULL OR workspace_id IN (SELECT id FROM accounts_workspace)))",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=accounts.rls.Policy(
                columns=("value",),
                commands=("INSERT", "UPDATE", "DELETE"),
                name="setting_write",
                using="((tenant_id IS NULL) AND ((SELECT platform_with('platform.admin.configure')))) OR ((user_id IS NULL AND workspace_id IS NULL) AND (tenant_id = (SELECT tenant_with('tenant.admin.manage')))) OR ((user_id IS NULL) AND (workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[]))) OR ((user_id = (SELECT caller_id())) AND ((SELECT in_person())) AND (tenant_id = (SELECT active_tenant())) AND (tenant_id = ANY((SELECT tenants_of(caller_id()))::uuid[])) AND (workspace_id IS NULL OR workspace_id IN (SELECT id FROM accounts_workspace)))",
            ),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="setting_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(
                fields=("user", "tenant", "workspace"), name="one_role_there", nulls_distinct=False
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(("role", "platform_admin"), _negated=True),
                name="not_a_tenant_role",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(("view_id", None), ("role", "guest"), _connector="OR"),
                name="only_guests_are_confined",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id", "tenant_id"),
                name="membership_workspace_in_scope",
                table="accounts_workspace",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="membership_read",
                using="((user_id = (SELECT caller_id())) AND (tenant_id = (SELECT active_tenant()))) OR (((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[]))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="membership_create",
                using="((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) AND (outranks(user_id, workspace_id)) AND (may_grant(role_id, workspace_id))",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Policy(
                check="(((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))) AND (outranks(user_id, workspace_id)) AND (may_grant(role_id, workspace_id))",
                columns=("role_id", "view_id", "ended_at", "ending"),
                commands=("UPDATE",),
                name="membership_change",
                using="(((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))) AND (outranks(user_id, workspace_id))",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="membership_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Trigger(
                event="AFTER UPDATE OR DELETE",
                function="keep_a_tenant_admin",
                name="tenant_keeps_an_admin",
                when="OLD.role_id = 'workspace_admin' AND OLD.workspace_id IS NULL AND OLD.ended_at IS NULL",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=accounts.rls.Reference(
                actions="ON DELETE CASCADE",
                columns=("workspace_id", "tenant_id"),
                name="invitation_workspace_in_scope",
                table="accounts_workspace",
                targets=("id", "tenant_id"),
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=accounts.rls.Policy(
                columns=(
                    "id",
                    "created_at",
                    "user_id",
                    "role_id",
                    "tenant_id",
                    "workspace_id",
                    "invited_by_id",
                    "by_mail",
                    "mailed_at",
                    "expires_at",
                    "accepted_at",
                    "revoked_at",
                    "view_name",
                ),
                commands=("SELECT",),
                name="invitation_read",
                using="(tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="invitation_create",
                using="((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) AND (invited_by_id = (SELECT caller_id())) AND (may_grant(role_id, workspace_id)) AND (NOT by_mail OR digest = '')",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=accounts.rls.Policy(
                check="((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) AND (revoked_at IS NOT NULL)",
                columns=("revoked_at",),
                commands=("UPDATE",),
                name="invitation_change",
                using="(tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                name="invitation_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddIndex(
            model_name="auditevent",
            index=models.Index(fields=["tenant", "id"], name="audit_by_tenant"),
        ),
        migrations.AddIndex(
            model_name="auditevent",
            index=models.Index(fields=["actor", "id"], name="audit_by_actor"),
        ),
        migrations.AddIndex(
            model_name="auditevent",
            index=models.Index(fields=["target_id", "id"], name="audit_by_target"),
        ),
        migrations.AddConstraint(
            model_name="auditevent",
            constraint=accounts.rls.Policy(
                commands=("SELECT",),
                name="auditevent_read",
                using="(tenant_id = (SELECT tenant_with('audit.team.read'))) OR ((tenant_id = (SELECT active_tenant())) AND (workspace_id = ANY((SELECT workspaces_with('audit.team.read'))::uuid[]))) OR ((tenant_id IS NULL) AND ((SELECT platform_with('audit.team.read'))))",
            ),
        ),
        migrations.AddConstraint(
            model_name="auditevent",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="auditevent_create",
                using="(actor_id = (SELECT caller_id())) AND (tenant_id = (SELECT active_tenant())) AND (tenant_id = ANY((SELECT tenants_of(caller_id()))::uuid[]))",
            ),
        ),
        migrations.AddConstraint(
            model_name="auditevent",
            constraint=accounts.rls.Policy(
                commands=("SELECT", "INSERT"),
                name="auditevent_service",
                role="partkeep_service",
                using="true",
            ),
        ),
        migrations.AddConstraint(
            model_name="auditevent",
            constraint=accounts.rls.Trigger(
                event="BEFORE UPDATE OR DELETE", function="never_changes", name="append_only"
            ),
        ),
    ]
