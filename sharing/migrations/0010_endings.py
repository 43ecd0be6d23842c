import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import accounts.rls
from accounts.rls.operations import ChangeConstraints

# These shares give nothing now, and would work again if their holder came back.
_DROP_SHARES_OF_LEAVERS = """
    DELETE FROM sharing_partshare s USING accounts_workspace w
    WHERE w.id = s.workspace_id AND NOT EXISTS (
        SELECT FROM accounts_membership
        WHERE user_id = s.user_id AND tenant_id = w.tenant_id AND ended_at IS NULL
        UNION ALL
        SELECT FROM accounts_invitation
        WHERE user_id = s.user_id AND tenant_id = w.tenant_id
          AND accepted_at IS NULL AND revoked_at IS NULL
    );
    SET CONSTRAINTS ALL IMMEDIATE
"""


class Migration(migrations.Migration):
    dependencies = [
        ("annotations", "0013_endings"),
        ("accounts", "0009_endings"),
        ("datasets", "0015_endings"),
        ("sharing", "0009_outsiders"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="link",
            name="made_by_key",
            field=models.CharField(
                blank=True, db_default="", default="", editable=False, max_length=20
            ),
        ),
        migrations.AddField(
            model_name="webhook",
            name="made_by_key",
            field=models.CharField(
                blank=True, db_default="", default="", editable=False, max_length=20
            ),
        ),
        migrations.AlterField(
            model_name="webhook",
            name="owner",
            field=models.ForeignKey(
                help_text="Whoever chose its URL. It is switched off if they stop being an admin.",
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        ChangeConstraints(
            [
                migrations.RemoveConstraint(
                    model_name="link",
                    name="link_read",
                ),
                migrations.RemoveConstraint(
                    model_name="webhook",
                    name="webhook_read",
                ),
                migrations.RemoveConstraint(
                    model_name="webhook",
                    name="webhook_change",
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
                            "made_by_key",
                        ),
                        commands=("SELECT",),
                        name="link_read",
                        using="((part_id IS NOT NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[])))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="link",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE INSERT", function="note_making_key", name="link_notes_its_key"
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partshare",
                    constraint=accounts.rls.Trigger(
                        event="AFTER UPDATE OF forgotten_at",
                        function="forget_in_sharing",
                        name="forget_in_sharing",
                        on="accounts_user",
                        when="current_setting('partkeep.forgetting', true) <> ''",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partshare",
                    constraint=accounts.rls.Trigger(
                        event="AFTER UPDATE OF email",
                        function="readdress_shares",
                        name="share_follows_address",
                        on="accounts_user",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partshare",
                    constraint=accounts.rls.Trigger(
                        event="AFTER INSERT OR UPDATE",
                        function="drop_shares_of_leaver",
                        name="shares_end_with_last_role",
                        on="accounts_departure",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partshare",
                    constraint=accounts.rls.Trigger(
                        event="AFTER UPDATE OF revoked_at",
                        function="drop_shares_of_leaver",
                        name="shares_end_with_invitation",
                        on="accounts_invitation",
                        when="OLD.revoked_at IS NULL AND NEW.revoked_at IS NOT NULL",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="webhook",
                    constraint=accounts.rls.Policy(
                        columns=(
                            "id",
                            "created_at",
                            "workspace_id",
                            "url",
                            "description",
                            "events",
                            "enabled",
                            "off_reason",
                            "owner_id",
                            "made_by_key",
                            "busy_until",
                        ),
                        commands=("SELECT",),
                        name="webhook_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('audit.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="webhook",
                    constraint=accounts.rls.Policy(
                        columns=("url", "description", "events", "enabled", "off_reason", "secret"),
                        commands=("UPDATE",),
                        name="webhook_change",
                        using="(workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[])) AND (workspace_id = ANY((SELECT workspaces_with('audit.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="webhook",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE INSERT",
                        function="note_making_key",
                        name="webhook_notes_its_key",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="webhook",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE UPDATE OF url, enabled",
                        function="pass_webhook_on",
                        name="chooser_of_url_owns_it",
                    ),
                ),
            ]
        ),
        migrations.RunSQL(_DROP_SHARES_OF_LEAVERS, migrations.RunSQL.noop),
    ]
