import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls
from accounts.rls.operations import ChangeConstraints

# Whoever has no role left in a tenant has left it.
_NOTE_DEPARTURES = """
    INSERT INTO accounts_departure (id, created_at, user_id, tenant_id, left_at)
    SELECT gen_random_uuid(), now(), user_id, tenant_id, max(ended_at) FROM accounts_membership
    WHERE user_id NOT IN (SELECT id FROM accounts_user WHERE is_platform_admin)
    GROUP BY user_id, tenant_id HAVING bool_and(ended_at IS NOT NULL);
    SET CONSTRAINTS ALL IMMEDIATE
"""


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0008_reviewers"),
    ]

    operations = [
        migrations.CreateModel(
            name="AddressChange",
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
                ("old_email", models.CharField(max_length=254)),
                ("new_email", models.CharField(max_length=254)),
                ("digest", models.CharField(blank=True, max_length=64)),
                ("confirmed_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Departure",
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
                    "left_at",
                    models.DateTimeField(
                        help_text="Earlier sign-ins never reach the tenant again."
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="apikey",
            name="ceiling",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="authenticator",
            name="recovery_digests",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.CharField(max_length=64),
                blank=True,
                db_default=[],
                default=list,
                editable=False,
                size=None,
            ),
        ),
        migrations.AddField(
            model_name="invitation",
            name="made_by_key",
            field=models.CharField(
                blank=True, db_default="", default="", editable=False, max_length=20
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="forgotten_at",
            field=models.DateTimeField(
                blank=True, help_text="Since then, the name and address are a pseudonym.", null=True
            ),
        ),
        migrations.AddField(
            model_name="addresschange",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="departure",
            name="tenant",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.tenant",
            ),
        ),
        migrations.AddField(
            model_name="departure",
            name="user",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        ChangeConstraints(
            [
                migrations.RemoveConstraint(
                    model_name="authenticator",
                    name="authenticator_write",
                ),
                migrations.RemoveConstraint(
                    model_name="invitation",
                    name="invitation_read",
                ),
                migrations.AddConstraint(
                    model_name="apikey",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE INSERT OR UPDATE OF role_id, project_ids, ended_at",
                        function="lower_key_ceilings",
                        name="keys_gain_nothing_by_role",
                        on="accounts_membership",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="apikey",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE UPDATE OF is_platform_admin",
                        function="lower_key_ceilings",
                        name="keys_gain_nothing_by_platform",
                        on="accounts_user",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="authenticator",
                    constraint=accounts.rls.Policy(
                        columns=("last_step", "recovery_digests"),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="authenticator_write",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="invitation",
                    constraint=accounts.rls.Policy(
                        columns=(
                            "id",
                            "created_at",
                            "user_id",
                            "email",
                            "name",
                            "role_id",
                            "tenant_id",
                            "workspace_id",
                            "view_id",
                            "view_name",
                            "view_description",
                            "invited_by_id",
                            "inviter_reach",
                            "shown_to_key",
                            "by_mail",
                            "mailed_at",
                            "expires_at",
                            "accepted_at",
                            "revoked_at",
                            "project_ids",
                            "made_by_key",
                        ),
                        commands=("SELECT",),
                        name="invitation_read",
                        using="((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="invitation",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE INSERT",
                        function="note_making_key",
                        name="invitation_notes_its_key",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="user",
                    constraint=models.CheckConstraint(
                        condition=models.Q(
                            ("forgotten_at", None), ("is_active", False), _connector="OR"
                        ),
                        name="forgotten_stays_inactive",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="addresschange",
                    constraint=accounts.rls.Policy(
                        columns=(
                            "id",
                            "created_at",
                            "user_id",
                            "old_email",
                            "new_email",
                            "confirmed_at",
                        ),
                        commands=("SELECT",),
                        name="addresschange_read",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="addresschange",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="addresschange_create",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (digest = '' AND confirmed_at IS NULL) AND (old_email = (SELECT email FROM accounts_user u WHERE u.id = user_id))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="addresschange",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="addresschange_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="departure",
                    constraint=models.UniqueConstraint(
                        fields=("user", "tenant"), name="latest_departure"
                    ),
                ),
                migrations.AddConstraint(
                    model_name="departure",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="departure_read",
                        using="tenant_id = (SELECT tenant_with('tenant.admin.manage'))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="departure",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="departure_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="departure",
                    constraint=accounts.rls.Trigger(
                        event="AFTER DELETE OR UPDATE OF ended_at",
                        function="record_departure",
                        name="leaving_is_recorded",
                        on="accounts_membership",
                        when="OLD.ended_at IS NULL",
                    ),
                ),
            ]
        ),
        migrations.RunSQL(_NOTE_DEPARTURES, migrations.RunSQL.noop),
    ]
