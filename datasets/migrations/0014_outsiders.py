import django.contrib.postgres.fields
import django.core.validators
from django.conf import settings
from django.db import migrations, models

import accounts.rls
from accounts.rls.operations import ChangeConstraints


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0008_reviewers"),
        ("datasets", "0013_history"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="project",
            name="annotators_get",
            field=models.CharField(
                choices=[
                    ("file", "The STEP file, with its names and tags"),
                    ("mesh", "Only a mesh, under an alias"),
                ],
                db_default="file",
                default="file",
                help_text="What people who only label or review get of a part.",
                max_length=4,
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="exam_parts",
            field=models.PositiveSmallIntegerField(
                db_default=0,
                default=0,
                help_text="Approved parts that each person labels before any real one.",
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(100),
                ],
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="exam_pass_percent",
            field=models.PositiveSmallIntegerField(
                db_default=90,
                default=90,
                help_text="The share of faces that they must get right.",
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(100),
                ],
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="gold_floor_parts",
            field=models.PositiveSmallIntegerField(
                db_default=5,
                default=5,
                help_text="How many gold parts count as recent.",
                validators=[
                    django.core.validators.MinValueValidator(1),
                    django.core.validators.MaxValueValidator(100),
                ],
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="gold_floor_percent",
            field=models.PositiveSmallIntegerField(
                db_default=0,
                default=0,
                help_text="Anyone whose recent gold accuracy is lower is paused here. 0 for no floor.",
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(100),
                ],
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="max_hand_backs_per_day",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="After this many, a person claims no more that day.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="max_parts_per_day",
            field=models.PositiveIntegerField(
                blank=True, help_text="Claims by each person. Empty for no limit.", null=True
            ),
        ),
        migrations.AddField(
            model_name="project",
            name="shown_to_annotators",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.CharField(
                    max_length=60,
                    validators=[
                        django.core.validators.RegexValidator(
                            "\\A[A-Za-z0-9][A-Za-z0-9_.+-]*\\Z",
                            "Start with a letter or digit, and use only letters, digits and . _ + -",
                        )
                    ],
                ),
                blank=True,
                db_default=[],
                default=list,
                help_text="The keys of the tags that they still see with a mesh, separated by commas.",
                size=None,
            ),
        ),
        migrations.AlterField(
            model_name="standin",
            name="purpose",
            field=models.CharField(
                choices=[("gold", "Gold"), ("overlap", "Overlap"), ("exam", "Exam")], max_length=10
            ),
        ),
        migrations.AddIndex(
            model_name="partevent",
            index=models.Index(
                condition=models.Q(("action__in", ["claimed", "assigned", "handed back"])),
                fields=["person", "project_id", "created_at"],
                name="turns_of_person",
            ),
        ),
        migrations.AddIndex(
            model_name="project",
            index=models.Index(
                models.F("tenant"),
                condition=models.Q(("annotators_get", "mesh")),
                name="project_protected",
            ),
        ),
        migrations.AddIndex(
            model_name="project",
            index=models.Index(
                models.F("workspace"),
                condition=models.Q(
                    ("max_parts_per_day__isnull", False),
                    ("max_hand_backs_per_day__isnull", False),
                    ("exam_parts__gt", 0),
                    ("gold_floor_percent__gt", 0),
                    _connector="OR",
                ),
                name="project_with_admission",
            ),
        ),
        ChangeConstraints(
            [
                migrations.RemoveConstraint(
                    model_name="blob",
                    name="blob_read",
                ),
                migrations.RemoveConstraint(
                    model_name="blob",
                    name="blob_create",
                ),
                migrations.RemoveConstraint(
                    model_name="bulkchange",
                    name="bulkchange_read",
                ),
                migrations.RemoveConstraint(
                    model_name="bulkchange",
                    name="bulkchange_create",
                ),
                migrations.RemoveConstraint(
                    model_name="bulkchange",
                    name="bulkchange_change",
                ),
                migrations.RemoveConstraint(
                    model_name="canonicallabels",
                    name="canonicallabels_read",
                ),
                migrations.RemoveConstraint(
                    model_name="labelclass",
                    name="labelclass_read",
                ),
                migrations.RemoveConstraint(
                    model_name="labelimport",
                    name="labelimport_read",
                ),
                migrations.RemoveConstraint(
                    model_name="labelimport",
                    name="labelimport_create",
                ),
                migrations.RemoveConstraint(
                    model_name="labelimport",
                    name="labelimport_remove",
                ),
                migrations.RemoveConstraint(
                    model_name="labelset",
                    name="labelset_read",
                ),
                migrations.RemoveConstraint(
                    model_name="leftoutpart",
                    name="leftoutpart_read",
                ),
                migrations.RemoveConstraint(
                    model_name="leftoutpart",
                    name="leftoutpart_create",
                ),
                migrations.RemoveConstraint(
                    model_name="part",
                    name="part_create",
                ),
                migrations.RemoveConstraint(
                    model_name="part",
                    name="part_remove",
                ),
                migrations.RemoveConstraint(
                    model_name="part",
                    name="part_read",
                ),
                migrations.RemoveConstraint(
                    model_name="part",
                    name="part_change",
                ),
                migrations.RemoveConstraint(
                    model_name="partevent",
                    name="partevent_read",
                ),
                migrations.RemoveConstraint(
                    model_name="parttag",
                    name="parttag_write",
                ),
                migrations.RemoveConstraint(
                    model_name="parttag",
                    name="parttag_read",
                ),
                migrations.RemoveConstraint(
                    model_name="pin",
                    name="pin_read",
                ),
                migrations.RemoveConstraint(
                    model_name="pin",
                    name="pin_write",
                ),
                migrations.RemoveConstraint(
                    model_name="project",
                    name="project_read",
                ),
                migrations.RemoveConstraint(
                    model_name="project",
                    name="project_change",
                ),
                migrations.RemoveConstraint(
                    model_name="snapshot",
                    name="snapshot_read",
                ),
                migrations.RemoveConstraint(
                    model_name="snapshot",
                    name="snapshot_change",
                ),
                migrations.RemoveConstraint(
                    model_name="snapshot",
                    name="snapshot_create",
                ),
                migrations.RemoveConstraint(
                    model_name="snapshotitem",
                    name="snapshotitem_read",
                ),
                migrations.RemoveConstraint(
                    model_name="snapshotitem",
                    name="snapshotitem_create",
                ),
                migrations.RemoveConstraint(
                    model_name="standin",
                    name="standin_read",
                ),
                migrations.RemoveConstraint(
                    model_name="tagdefinition",
                    name="tagdefinition_read",
                ),
                migrations.AddConstraint(
                    model_name="blob",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="blob_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (file_is_in(id, (SELECT projects_with('parts.team.read'))::uuid[])) OR ((workspace_id = ANY((SELECT workspaces_reached_with('parts.own.read'))::uuid[])) AND (is_of_own_part(id))) OR ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) AND (is_in_a_snapshot(id))) OR (file_is_frozen_in(id, (SELECT projects_with('snapshots.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="blob",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="blob_create",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('parts.own.create'))::uuid[])) AND (read_at IS NULL AND shape_key = '')",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="bulkchange",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="bulkchange_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="bulkchange",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="bulkchange_create",
                        using="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[]))))) AND (scopes = current_setting('partkeep.scopes', true))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="bulkchange",
                    constraint=accounts.rls.Policy(
                        check="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[]))))) OR (workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[]))",
                        columns=("state", "done", "changed", "unchanged", "ended_at"),
                        commands=("UPDATE",),
                        name="bulkchange_change",
                        using="(((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[]))))) OR (workspace_id = ANY((SELECT workspaces_with('workspaces.team.manage'))::uuid[]))) AND (state = 'running')",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="canonicallabels",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="canonicallabels_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (((workspace_id = ANY((SELECT workspaces_with('parts.own.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.own.read'))::uuid[]))) AND (EXISTS (SELECT FROM datasets_part WHERE id = datasets_canonicallabels.part_id AND (owner_id = (SELECT caller_id())))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="labelclass",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="labelclass_read",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('labels.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_reached_with('projects.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_reached_with('annotations.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="labelimport",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="labelimport_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="labelimport",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="labelimport_create",
                        using="(((workspace_id = ANY((SELECT workspaces_with('annotations.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.review'))::uuid[]))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.own.create'))::uuid[])))) AND (author_id = (SELECT caller_id()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="labelimport",
                    constraint=accounts.rls.Policy(
                        commands=("DELETE",),
                        name="labelimport_remove",
                        using="((workspace_id = ANY((SELECT workspaces_with('annotations.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.review'))::uuid[]))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.own.create'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="labelset",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="labelset_read",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('labels.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_reached_with('projects.team.read'))::uuid[])) OR (workspace_id = ANY((SELECT workspaces_reached_with('annotations.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="leftoutpart",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="leftoutpart_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (change_id IN (SELECT id FROM datasets_bulkchange WHERE project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="leftoutpart",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="leftoutpart_create",
                        using="change_id IN (SELECT id FROM datasets_bulkchange WHERE (author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[])))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="part",
                    constraint=accounts.rls.Policy(
                        columns=(
                            "blob_hash",
                            "blob_id",
                            "canonical_id",
                            "confidence",
                            "created_at",
                            "error",
                            "face_count",
                            "has_proposal",
                            "id",
                            "label_set_id",
                            "name",
                            "name_key",
                            "owner_id",
                            "priority",
                            "processing",
                            "project_id",
                            "project_slug",
                            "source",
                            "split",
                            "status",
                            "unit",
                            "visibility",
                            "volume_mm3",
                            "warning",
                            "workspace_id",
                        ),
                        commands=("SELECT",),
                        name="part_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[]))) OR ((owner_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.read'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="part",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="part_create",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.own.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.create'))::uuid[]))) AND (owner_id = (SELECT caller_id())) AND (status = 'unannotated' AND canonical_id IS NULL AND face_count IS NULL)",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="part",
                    constraint=accounts.rls.Policy(
                        columns=("split", "source", "priority", "visibility"),
                        commands=("UPDATE",),
                        name="part_change",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((owner_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="part",
                    constraint=accounts.rls.Policy(
                        commands=("DELETE",),
                        name="part_remove",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.delete'))::uuid[]))) OR ((owner_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.delete'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.delete'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="part",
                    constraint=accounts.rls.Trigger(
                        event="BEFORE INSERT",
                        function="unmask_audit_event",
                        name="audit_has_the_real_name",
                        on="accounts_auditevent",
                        when="NEW.target_type = 'part' AND NEW.target_name = part_alias(NEW.target_id)",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="partevent",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="partevent_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('annotations.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="parttag",
                    constraint=accounts.rls.Policy(
                        columns=("id", "created_at", "workspace_id", "part_id", "key", "value"),
                        commands=("SELECT",),
                        name="parttag_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR (EXISTS (SELECT FROM datasets_part WHERE id = datasets_parttag.part_id AND (true)))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="parttag",
                    constraint=accounts.rls.Policy(
                        columns=("value",),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="parttag_write",
                        using="EXISTS (SELECT FROM datasets_part WHERE id = datasets_parttag.part_id AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((owner_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('parts.own.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.own.update'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="pin",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="pin_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="pin",
                    constraint=accounts.rls.Policy(
                        columns=("snapshot_id",),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="pin_write",
                        using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="project",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="project_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('projects.team.read'))::uuid[])) OR (id = ANY((SELECT projects_with('projects.team.read'))::uuid[]))",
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
                migrations.AddConstraint(
                    model_name="project",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_project_opens_accounts_workspace",
                        on="accounts_workspace",
                        using="id = ANY((SELECT workspaces_of_projects(projects_with('projects.team.read') || projects_with('parts.own.read')))::uuid[])",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="project",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_project_opens_accounts_user",
                        on="accounts_user",
                        using="id IN (SELECT user_id FROM project_people((SELECT projects_with('annotations.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="snapshot",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="snapshot_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="snapshot",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="snapshot_create",
                        using="((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[]))) AND (author_id IS NOT DISTINCT FROM (SELECT caller_id()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="snapshot",
                    constraint=accounts.rls.Policy(
                        check="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[]))",
                        columns=("part_count", "summary", "digest"),
                        commands=("UPDATE",),
                        name="snapshot_change",
                        using="((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[]))) AND (digest = '')",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="snapshotitem",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="snapshotitem_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('snapshots.team.read'))::uuid[])) OR (snapshot_id IN (SELECT id FROM datasets_snapshot WHERE project_id = ANY((SELECT projects_with('snapshots.team.read'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="snapshotitem",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="snapshotitem_create",
                        using="snapshot_id IN (SELECT id FROM datasets_snapshot WHERE (digest = '') AND ((workspace_id = ANY((SELECT workspaces_with('snapshots.team.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('snapshots.team.create'))::uuid[]))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="standin",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="standin_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="tagdefinition",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="tagdefinition_read",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('labels.team.read'))::uuid[])) AND (hide_tag((SELECT masked_projects()), workspace_id, key) IS NOT TRUE)",
                    ),
                ),
            ]
        ),
    ]
