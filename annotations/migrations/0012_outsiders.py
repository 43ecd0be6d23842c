import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls
from accounts.rls.operations import ChangeConstraints


class Migration(migrations.Migration):
    dependencies = [
        ("datasets", "0014_outsiders"),
        ("accounts", "0008_reviewers"),
        ("annotations", "0011_fill_history"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="AnnotatorStatus",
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
                    "exam",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("sitting", "Sitting"),
                            ("no parts", "Waiting for more approved parts"),
                            ("passed", "Passed"),
                            ("failed", "Failed"),
                        ],
                        db_default="",
                        default="",
                        max_length=10,
                    ),
                ),
                (
                    "sitting",
                    models.IntegerField(
                        db_default=1, default=1, help_text="Counts tries at the exam."
                    ),
                ),
                (
                    "exam_percent",
                    models.FloatField(help_text="Of their last finished exam.", null=True),
                ),
                (
                    "pass_percent",
                    models.PositiveSmallIntegerField(help_text="As it was then.", null=True),
                ),
                ("paused_at", models.DateTimeField(help_text="For low gold accuracy.", null=True)),
                (
                    "recent_accuracy",
                    models.FloatField(help_text="When they were last paused.", null=True),
                ),
                (
                    "resumed_at",
                    models.DateTimeField(
                        help_text="Earlier gold scores no longer count.", null=True
                    ),
                ),
                ("limit_reached_at", models.DateTimeField(null=True)),
                (
                    "limit_reached",
                    models.CharField(blank=True, db_default="", default="", max_length=10),
                ),
            ],
            options={
                "verbose_name_plural": "annotator statuses",
            },
        ),
        migrations.CreateModel(
            name="ExamAnswer",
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
                    "part_id",
                    models.UUIDField(
                        help_text="Empty if they gave the part up.", null=True, unique=True
                    ),
                ),
                ("sitting", models.IntegerField(default=1)),
                ("faces", models.IntegerField()),
                ("right_faces", models.IntegerField()),
                (
                    "mistakes",
                    models.JSONField(
                        default=list, help_text="Each one's `face`, `given` and `right`."
                    ),
                ),
                (
                    "is_shown",
                    models.BooleanField(
                        db_default=False,
                        default=False,
                        help_text="The exam is over, so they may read this.",
                    ),
                ),
            ],
        ),
        migrations.AlterField(
            model_name="review",
            name="reviewer",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="annotatorstatus",
            name="person",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="annotatorstatus",
            name="project",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="datasets.project",
            ),
        ),
        migrations.AddField(
            model_name="annotatorstatus",
            name="workspace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.workspace",
            ),
        ),
        migrations.AddField(
            model_name="examanswer",
            name="person",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="examanswer",
            name="project",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="datasets.project",
            ),
        ),
        migrations.AddField(
            model_name="examanswer",
            name="workspace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.workspace",
            ),
        ),
        ChangeConstraints(
            [
                migrations.RemoveConstraint(
                    model_name="agentrun",
                    name="agentrun_create",
                ),
                migrations.RemoveConstraint(
                    model_name="annotation",
                    name="annotation_read",
                ),
                migrations.RemoveConstraint(
                    model_name="annotation",
                    name="annotation_write",
                ),
                migrations.RemoveConstraint(
                    model_name="assignment",
                    name="also_assignment_opens_datasets_blob",
                ),
                migrations.RemoveConstraint(
                    model_name="assignment",
                    name="assignment_read",
                ),
                migrations.RemoveConstraint(
                    model_name="assignment",
                    name="also_assignment_opens_datasets_part",
                ),
                migrations.RemoveConstraint(
                    model_name="inferenceprogress",
                    name="inferenceprogress_read",
                ),
                migrations.RemoveConstraint(
                    model_name="inferencerun",
                    name="inferencerun_read",
                ),
                migrations.RemoveConstraint(
                    model_name="inferencerun",
                    name="inferencerun_create",
                ),
                migrations.RemoveConstraint(
                    model_name="inferencerun",
                    name="inferencerun_change",
                ),
                migrations.RemoveConstraint(
                    model_name="labelaccess",
                    name="role_gives_access",
                ),
                migrations.RemoveConstraint(
                    model_name="prediction",
                    name="prediction_read",
                ),
                migrations.RemoveConstraint(
                    model_name="prelabelmodel",
                    name="prelabelmodel_read",
                ),
                migrations.RemoveConstraint(
                    model_name="prelabelmodel",
                    name="prelabelmodel_create",
                ),
                migrations.RemoveConstraint(
                    model_name="prelabelmodel",
                    name="prelabelmodel_change",
                ),
                migrations.RemoveConstraint(
                    model_name="projectsummary",
                    name="projectsummary_read",
                ),
                migrations.RemoveConstraint(
                    model_name="review",
                    name="review_read",
                ),
                migrations.RemoveConstraint(
                    model_name="training",
                    name="training_read",
                ),
                migrations.RemoveConstraint(
                    model_name="training",
                    name="training_create",
                ),
                migrations.RemoveConstraint(
                    model_name="workentry",
                    name="workentry_read",
                ),
                migrations.AddConstraint(
                    model_name="agentrun",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="agentrun_create",
                        using="((workspace_id = ANY((SELECT workspaces_with('tools.team.execute'))::uuid[])) OR (project_id = ANY((SELECT projects_with('tools.team.execute'))::uuid[]))) AND (author_id = (SELECT caller_id())) AND (author_id IS NOT DISTINCT FROM (SELECT caller_id()) AND agent_id IS NOT DISTINCT FROM (SELECT running_agent())) AND (state = 'succeeded')",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="annotation",
                    constraint=accounts.rls.Policy(
                        columns=(
                            "id",
                            "created_at",
                            "workspace_id",
                            "part_id",
                            "kind",
                            "author_id",
                            "blob_hash",
                            "labels",
                            "instances",
                            "model_id",
                            "confidences",
                            "revision",
                            "saved_at",
                        ),
                        commands=("SELECT",),
                        name="annotation_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.read'))::uuid[]))) OR ((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.own.create'))::uuid[])))) OR ((kind = 'pre-label') AND ((workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.own.claim'))::uuid[]))) AND ((annotations_annotation.part_id IN (SELECT assigned_parts('{open,submitted}'))) OR (annotations_annotation.part_id IN (SELECT assigned_parts('{approved}'))))) OR (((workspace_id = ANY((SELECT workspaces_with('queue.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.team.review'))::uuid[]))) AND (kind IN ('submission', 'pre-label')) AND ((is_for_review(part_id)) OR (is_opinion_for_review(part_id))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="annotation",
                    constraint=accounts.rls.Policy(
                        columns=("labels", "instances", "revision", "saved_at"),
                        commands=("INSERT", "UPDATE", "DELETE"),
                        name="annotation_write",
                        using="((author_id = (SELECT caller_id())) AND ((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.own.create'))::uuid[])))) AND (kind = 'draft' AND model_id IS NULL) AND (((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('parts.team.read'))::uuid[]))) OR ((annotations_annotation.part_id IN (SELECT assigned_parts('{open}')))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="assignment",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="assignment_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.read'))::uuid[]))) OR ((annotator_id = (SELECT caller_id())) AND (state <> 'passed-over') AND ((workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.own.claim'))::uuid[]))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="assignment",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_assignment_opens_datasets_part",
                        on="datasets_part",
                        using="((workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) OR (project_id = ANY((SELECT projects_with('queue.own.claim'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE) AND (((status = 'pre-labeled') AND ((project_id IN (SELECT projects_without_checks(NULL))) OR ((datasets_part.id IN (SELECT assigned_parts('{handed-back,expired,unassigned,superseded}')))))) OR ((datasets_part.id IN (SELECT assigned_parts('{open,submitted}'))) OR (datasets_part.id IN (SELECT assigned_parts('{approved}')))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="assignment",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_assignment_opens_datasets_blob",
                        on="datasets_blob",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('queue.own.claim'))::uuid[])) AND (id IN (SELECT assigned_files()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="assignment",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_assignment_opens_datasets_parttag",
                        on="datasets_parttag",
                        using="is_shown_tag(part_id, key, (SELECT masked_projects()))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="inferenceprogress",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="inferenceprogress_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('inference.team.monitor'))::uuid[])) OR (run_id IN (SELECT id FROM annotations_inferencerun WHERE project_id = ANY((SELECT projects_with('inference.team.monitor'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="inferencerun",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="inferencerun_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('inference.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('inference.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="inferencerun",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="inferencerun_create",
                        using="((workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[]))) AND (author_id IS NOT DISTINCT FROM (SELECT caller_id()) AND agent_id IS NOT DISTINCT FROM (SELECT running_agent())) AND (state = 'queued')",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="inferencerun",
                    constraint=accounts.rls.Policy(
                        check="((workspace_id = ANY((SELECT workspaces_with('inference.team.monitor'))::uuid[])) OR (project_id = ANY((SELECT projects_with('inference.team.monitor'))::uuid[]))) AND (state = 'cancelled')",
                        columns=("state", "ended_at"),
                        commands=("UPDATE",),
                        name="inferencerun_change",
                        using="((workspace_id = ANY((SELECT workspaces_with('inference.team.monitor'))::uuid[])) OR (project_id = ANY((SELECT projects_with('inference.team.monitor'))::uuid[]))) AND (state IN ('queued', 'running'))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="labelaccess",
                    constraint=accounts.rls.Trigger(
                        event="AFTER INSERT OR DELETE OR UPDATE OF role_id, project_ids, ended_at",
                        function="record_membership_access",
                        name="role_gives_access",
                        on="accounts_membership",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="prediction",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="prediction_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('predictions.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('predictions.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="prelabelmodel",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="prelabelmodel_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('models.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('models.team.read'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="prelabelmodel",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="prelabelmodel_create",
                        using="(author_id IS NOT DISTINCT FROM (SELECT caller_id()) AND agent_id IS NOT DISTINCT FROM (SELECT running_agent())) AND (sha256 = '') AND (((NOT outside AND state = 'queued') AND ((workspace_id = ANY((SELECT workspaces_with('training.team.start'))::uuid[])) OR (project_id = ANY((SELECT projects_with('training.team.start'))::uuid[])))) OR ((outside AND state = 'succeeded') AND ((workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[])))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="prelabelmodel",
                    constraint=accounts.rls.Policy(
                        check="((workspace_id = ANY((SELECT workspaces_with('training.team.start'))::uuid[])) OR (project_id = ANY((SELECT projects_with('training.team.start'))::uuid[]))) AND (state = 'cancelled')",
                        columns=("state", "ended_at"),
                        commands=("UPDATE",),
                        name="prelabelmodel_change",
                        using="((workspace_id = ANY((SELECT workspaces_with('training.team.start'))::uuid[])) OR (project_id = ANY((SELECT projects_with('training.team.start'))::uuid[]))) AND (state IN ('queued', 'running'))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="projectsummary",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="projectsummary_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('annotations.team.read'))::uuid[]))) AND ((workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.read'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="review",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="review_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.team.read'))::uuid[]))) OR (((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('annotations.own.create'))::uuid[]))) AND (EXISTS (SELECT FROM annotations_annotation v WHERE v.id = annotation_id AND v.author_id = (SELECT caller_id())))) OR (((workspace_id = ANY((SELECT workspaces_with('queue.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.team.review'))::uuid[]))) AND ((reviewer_id = (SELECT caller_id())) OR (is_for_review(part_id))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="review",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_review_opens_datasets_part",
                        on="datasets_part",
                        using="((workspace_id = ANY((SELECT workspaces_with('queue.team.review'))::uuid[])) OR (project_id = ANY((SELECT projects_with('queue.team.review'))::uuid[]))) AND ((project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE) AND ((status = 'in-review' AND is_for_review(id)) OR was_decided_by_caller(id))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="review",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_review_opens_datasets_blob",
                        on="datasets_blob",
                        using="(workspace_id = ANY((SELECT workspaces_reached_with('queue.team.review'))::uuid[])) AND (is_file_for_review(id))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="review",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_review_opens_datasets_standin",
                        on="datasets_standin",
                        using="((workspace_id = ANY((SELECT workspaces_with('queue.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.team.review'))::uuid[]))) AND (purpose = 'overlap') AND (is_for_review(original_id))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="review",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="also_review_opens_datasets_partevent",
                        on="datasets_partevent",
                        using="((workspace_id = ANY((SELECT workspaces_with('queue.team.review'))::uuid[])) OR (part_is_in(part_id, (SELECT projects_with('queue.team.review'))::uuid[]))) AND (action = 'submitted') AND (is_for_review(part_id))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="training",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="training_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('training.team.read'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('training.team.read'))::uuid[])))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="training",
                    constraint=accounts.rls.Policy(
                        commands=("INSERT",),
                        name="training_create",
                        using="(((workspace_id = ANY((SELECT workspaces_with('training.team.start'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('training.team.start'))::uuid[])))) AND (snapshot_id IS NOT NULL AND metrics = '{}') AND ((parameters = '{}') OR ((workspace_id = ANY((SELECT workspaces_with('training.team.tune'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('training.team.tune'))::uuid[]))))) AND (EXISTS (SELECT FROM annotations_prelabelmodel m WHERE m.id = model_id AND author_id IS NOT DISTINCT FROM (SELECT caller_id()) AND agent_id IS NOT DISTINCT FROM (SELECT running_agent()) AND NOT m.outside))) OR (((workspace_id = ANY((SELECT workspaces_with('inference.team.run'))::uuid[])) OR (model_id IN (SELECT id FROM annotations_prelabelmodel WHERE project_id = ANY((SELECT projects_with('inference.team.run'))::uuid[])))) AND (snapshot_id IS NULL) AND (EXISTS (SELECT FROM annotations_prelabelmodel m WHERE m.id = model_id AND author_id IS NOT DISTINCT FROM (SELECT caller_id()) AND agent_id IS NOT DISTINCT FROM (SELECT running_agent()) AND m.outside)))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="workentry",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="workentry_read",
                        using="(workspace_id = ANY((SELECT workspaces_with_everyones_work())::uuid[])) OR (project_id = ANY((SELECT projects_with('annotations.team.read', 'contributor'))::uuid[])) OR ((person_id = (SELECT caller_id())) AND (kind = 'active') AND (((workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])) OR (project_id = ANY((SELECT projects_with('annotations.own.create'))::uuid[]))) OR ((workspace_id = ANY((SELECT workspaces_with('annotations.team.read'))::uuid[])) OR (project_id = ANY((SELECT projects_with('annotations.team.read'))::uuid[])))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="annotatorstatus",
                    constraint=models.UniqueConstraint(
                        fields=("person", "project"), name="one_status_in_a_project"
                    ),
                ),
                migrations.AddConstraint(
                    model_name="annotatorstatus",
                    constraint=accounts.rls.Reference(
                        actions="ON DELETE CASCADE",
                        columns=("project_id", "workspace_id"),
                        name="annotatorstatus_project_in_scope",
                        table="datasets_project",
                        targets=("id", "workspace_id"),
                    ),
                ),
                migrations.AddConstraint(
                    model_name="annotatorstatus",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="annotatorstatus_read",
                        using="(workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="annotatorstatus",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="annotatorstatus_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="examanswer",
                    constraint=accounts.rls.Reference(
                        actions="ON DELETE CASCADE",
                        columns=("project_id", "workspace_id"),
                        name="examanswer_project_in_scope",
                        table="datasets_project",
                        targets=("id", "workspace_id"),
                    ),
                ),
                migrations.AddConstraint(
                    model_name="examanswer",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT",),
                        name="examanswer_read",
                        using="((workspace_id = ANY((SELECT workspaces_with('parts.team.update'))::uuid[])) OR (project_id = ANY((SELECT projects_with('parts.team.update'))::uuid[]))) OR ((person_id = (SELECT caller_id())) AND (is_shown) AND ((workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[])) OR (project_id = ANY((SELECT projects_with('queue.own.claim'))::uuid[]))))",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="examanswer",
                    constraint=accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="examanswer_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ),
                migrations.AddConstraint(
                    model_name="examanswer",
                    constraint=accounts.rls.Trigger(
                        event="AFTER INSERT",
                        function="drop_exam_part",
                        name="exam_part_never_waits",
                        on="datasets_partevent",
                        when="NEW.stand_in = 'exam' AND NEW.old_status = 'in-progress' AND NEW.new_status = 'pre-labeled'",
                    ),
                ),
            ]
        ),
    ]
