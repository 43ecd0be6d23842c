from django.conf import settings
from django.db import migrations

import accounts.rls
from accounts.rls.operations import ChangeConstraints


class Migration(migrations.Migration):
    dependencies = [
        ("annotations", "0012_outsiders"),
        ("accounts", "0008_reviewers"),
        ("datasets", "0014_outsiders"),
        ("sharing", "0008_events_and_label_access"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        ChangeConstraints(
            [
                migrations.RemoveConstraint(
                    model_name="bookmark",
                    name="bookmark_read",
                ),
                migrations.RemoveConstraint(
                    model_name="bookmark",
                    name="bookmark_write",
                ),
                migrations.RemoveConstraint(
                    model_name="guideline",
                    name="guideline_read",
                ),
                migrations.RemoveConstraint(
                    model_name="link",
                    name="link_read",
                ),
                migrations.RemoveConstraint(
                    model_name="link",
                    name="link_create",
                ),
                migrations.RemoveConstraint(
                    model_name="link",
                    name="link_change",
                ),
                migrations.RemoveConstraint(
                    model_name="notification",
                    name="notification_read",
                ),
                migrations.RemoveConstraint(
                    model_name="notification",
                    name="notification_change",
                ),
                migrations.RemoveConstraint(
                    model_name="partshare",
                    name="partshare_write",
                ),
                migrations.RemoveConstraint(
                    model_name="partshare",
                    name="partshare_read",
                ),
                migrations.RemoveConstraint(
                    model_name="photo",
                    name="photo_read",
                ),
                migrations.RemoveConstraint(
                    model_name="savedview",
                    name="savedview_read",
                ),
                migrations.RemoveConstraint(
                    model_name="savedview",
                    name="savedview_write",
                ),
                migrations.RemoveConstraint(
                    model_name="thread",
                    name="thread_read",
                ),
                migrations.AddConstraint(
                    model_name="bookmark",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="bookmark_read",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (can_access_part(part_id, 'view')))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="bookmark",
                    constraint=accounts.rls.Policy(
                        columns=("touched_at",),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="bookmark_write",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (can_access_part(part_id, 'view')))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="guideline",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="guideline_read",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('custom_pages.team.read'))::uuid[])) OR ((workspace_id IS NULL) AND (tenant_id = (SELECT active_tenant())) AND ((SELECT holds_anywhere('custom_pages.team.read'))))",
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
                        using="((part_id IS NOT NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[])))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="link",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="link_create",
                        using="(((part_id IS NOT NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[])))))) AND (creator_id = (SELECT caller_id()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="link",
                    constraint=accounts.rls.Policy(
                        check="(((part_id IS NOT NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[])))))) AND (revoked_at IS NOT NULL)",
                        columns=("revoked_at",),
                        commands=("UPDATE",),
                        name="link_change",
                        using="((part_id IS NOT NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update')))) OR ((snapshot_id IS NOT NULL) AND ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[])))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="notification",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="notification_read",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (((kind = 'lapsed' OR (kind = 'assigned' AND part_id IS NULL)) AND (workspace_id = ANY((SELECT workspaces_reached_with('queue.own.claim'))::uuid[]))) OR ((part_id IS NULL) AND (workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[]))) OR ((kind = 'annotator') AND (workspace_id = ANY((SELECT workspaces_reached_with('parts.team.update'))::uuid[]))) OR ((part_id IS NOT NULL) AND (can_access_part(part_id, 'read')))) AND ((SELECT masked_projects()) IS NULL OR NOT names_masked_part(user_id, part_id, text))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="notification",
                    constraint=accounts.rls.Policy(
                        columns=("read_at",),
                        commands=("UPDATE",),
                        name="notification_change",
                        using="((user_id = (SELECT caller_id())) AND ((SELECT in_person()))) AND (((kind = 'lapsed' OR (kind = 'assigned' AND part_id IS NULL)) AND (workspace_id = ANY((SELECT workspaces_reached_with('queue.own.claim'))::uuid[]))) OR ((part_id IS NULL) AND (workspace_id = ANY((SELECT workspaces_with('intakes.team.manage'))::uuid[]))) OR ((kind = 'annotator') AND (workspace_id = ANY((SELECT workspaces_reached_with('parts.team.update'))::uuid[]))) OR ((part_id IS NOT NULL) AND (can_access_part(part_id, 'read')))) AND ((SELECT masked_projects()) IS NULL OR NOT names_masked_part(user_id, part_id, text))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="notification",
                    constraint=accounts.rls.Trigger(
                        event="AFTER UPDATE OF limit_reached_at, paused_at, exam",
                        function="announce_status",
                        name="status_is_announced",
                        on="annotations_annotatorstatus",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partshare",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="partshare_read",
                        using="((user_id = (SELECT caller_id())) AND (NOT waiting) AND ((workspace_id = ANY((SELECT workspaces_open_to_shares())::uuid[])) OR (can_access_part(part_id, 'export')))) OR (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update')))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partshare",
                    constraint=accounts.rls.Policy(
                        columns=("level",),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="partshare_write",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.update'))::uuid[]))) OR (can_access_part(part_id, 'update'))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="photo",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="photo_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (can_access_part(part_id, 'view'))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="savedview",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="savedview_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) OR (id = (SELECT callers_view()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="savedview",
                    constraint=accounts.rls.Policy(
                        columns=(
                            "name",
                            "description",
                            "annotation_status",
                            "split",
                            "source",
                            "tags",
                        ),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="savedview_write",
                        using="(workspace_id = ANY((SELECT workspaces_with('views.team.manage'))::uuid[])) OR (project_id = ANY((SELECT projects_with('views.team.manage'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="thread",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="thread_read",
                        using="(((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (can_access_part(part_id, 'view'))) AND (participants IS NULL OR (SELECT caller_id()) = ANY(participants))",
                    ),
                ),
            ]
        ),
    ]
