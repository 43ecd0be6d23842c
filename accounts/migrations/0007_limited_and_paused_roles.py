import django.contrib.postgres.fields
from django.db import migrations, models

import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0006_supabase_accounts"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="apikey",
            name="apikey_create",
        ),
        migrations.RemoveConstraint(
            model_name="invitation",
            name="invitation_read",
        ),
        migrations.RemoveConstraint(
            model_name="invitation",
            name="invitation_change",
        ),
        migrations.RemoveConstraint(
            model_name="membership",
            name="membership_change",
        ),
        migrations.AddField(
            model_name="invitation",
            name="project_ids",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.UUIDField(),
                blank=True,
                help_text="The only projects in which the role holds. Empty for all.",
                null=True,
                size=None,
                verbose_name="projects",
            ),
        ),
        migrations.AddField(
            model_name="membership",
            name="paused_at",
            field=models.DateTimeField(
                blank=True, help_text="The role gives nothing until it is resumed.", null=True
            ),
        ),
        migrations.AddField(
            model_name="membership",
            name="project_ids",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.UUIDField(),
                blank=True,
                help_text="The only projects in which the role holds. Empty for all.",
                null=True,
                size=None,
                verbose_name="projects",
            ),
        ),
        migrations.AddConstraint(
            model_name="apikey",
            constraint=accounts.rls.Policy(
                commands=("INSERT",),
                name="apikey_create",
                using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (tenant_id = (SELECT active_tenant())) AND ((SELECT holds_anywhere('api_keys.own.manage')))",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("project_ids", None),
                    models.Q(("role__in", ("platform_admin", "workspace_admin")), _negated=True),
                    _connector="OR",
                ),
                name="invitation_limits_no_admin",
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
                ),
                commands=("SELECT",),
                name="invitation_read",
                using="((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=accounts.rls.Policy(
                check="(((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))) AND ((revoked_at IS NOT NULL) OR (may_grant(role_id, workspace_id)))",
                columns=(
                    "role_id",
                    "project_ids",
                    "revoked_at",
                    "view_id",
                    "view_name",
                    "view_description",
                ),
                commands=("UPDATE",),
                name="invitation_change",
                using="((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("project_ids", None),
                    models.Q(("role__in", ("platform_admin", "workspace_admin")), _negated=True),
                    _connector="OR",
                ),
                name="membership_limits_no_admin",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("paused_at", None),
                    models.Q(("role__in", ("workspace_admin", "guest")), _negated=True),
                    _connector="OR",
                ),
                name="role_can_be_paused",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=accounts.rls.Policy(
                check="(((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))) AND (outranks(user_id, workspace_id)) AND (may_grant(role_id, workspace_id)) AND ((ended_at IS NOT NULL) OR (needs_no_invitation(user_id, role_id, tenant_id, workspace_id)) OR (was_offboarded_as(user_id, role_id, tenant_id, workspace_id)))",
                columns=("role_id", "view_id", "project_ids", "paused_at", "ended_at", "ending"),
                commands=("UPDATE",),
                name="membership_change",
                using="(((tenant_id = (SELECT tenant_with('members.team.manage'))) OR (workspace_id = ANY((SELECT workspaces_with('members.team.manage'))::uuid[]))) OR ((tenant_id = (SELECT tenant_with('roles.team.assign'))) OR (workspace_id = ANY((SELECT workspaces_with('roles.team.assign'))::uuid[])))) AND (outranks(user_id, workspace_id))",
            ),
        ),
    ]
