-- Counts people's work from the history. The dashboard, the queue page and the work report all use `count_work`.

-- Each person's work in these workspaces and in these other projects during a period, and with `p_by_project` in
-- each project. A NULL person or end of the period sets no limit.
--
-- `p_is_own` is for people who may see only their own figures. Their scores, and their reviews in a project with
-- stand-ins, are then for all time up to `checks_shown_until`. A short period, or a figure that moved at once, would
-- show which part was a stand-in.
CREATE OR REPLACE FUNCTION count_work(
    p_workspaces uuid[], p_projects uuid[], p_person uuid, p_start timestamptz, p_end timestamptz, p_by_project boolean, p_is_own boolean
) RETURNS TABLE (
    person uuid, project text, parts_submitted bigint, faces_submitted bigint, parts_reworked bigint, faces_reworked bigint,
    parts_approved bigint, faces_approved bigint, parts_sent_back bigint, faces_sent_back bigint,
    median_seconds float, reviewed bigint, rejected bigint,
    gold_parts bigint, gold_faces bigint, gold_right bigint, overlap_parts bigint, overlap_faces bigint, overlap_agreed bigint
) LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    shown_until timestamptz := checks_shown_until();
    checked uuid[] := ARRAY(SELECT id FROM datasets_project WHERE p_is_own AND (workspace_id = ANY(p_workspaces) OR id = ANY(p_projects)) AND has_stand_ins);
BEGIN
    RETURN QUERY
    SELECT person_id, CASE WHEN p_by_project THEN project_slug::text END,
           count(*) FILTER (WHERE kind = 'submitted first'), coalesce(sum(faces) FILTER (WHERE kind = 'submitted first'), 0),
           count(*) FILTER (WHERE kind = 'submitted rework'), coalesce(sum(faces) FILTER (WHERE kind = 'submitted rework'), 0),
           count(*) FILTER (WHERE kind = 'approved first'), coalesce(sum(faces) FILTER (WHERE kind = 'approved first'), 0),
           count(*) FILTER (WHERE action = 'rejected'), coalesce(sum(faces) FILTER (WHERE action = 'rejected'), 0),
           coalesce(percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds) FILTER (WHERE kind = 'submitted first'), 0),
           count(*) FILTER (WHERE is_review), count(*) FILTER (WHERE is_review AND action = 'rejected'),
           count(*) FILTER (WHERE kind = 'scored gold'), coalesce(sum(faces) FILTER (WHERE kind = 'scored gold'), 0),
           coalesce(sum(agreeing_faces) FILTER (WHERE kind = 'scored gold'), 0),
           count(*) FILTER (WHERE kind = 'scored overlap'), coalesce(sum(faces) FILTER (WHERE kind = 'scored overlap'), 0),
           coalesce(sum(agreeing_faces) FILTER (WHERE kind = 'scored overlap'), 0)
    FROM (
        SELECT person_id, project_slug, action, faces, agreeing_faces, seconds,
               action || ' ' || CASE action WHEN 'scored' THEN stand_in ELSE attempt END AS kind,
               reason = 'review' AND (created_at < shown_until OR project_id <> ALL(checked)) AS is_review
        FROM datasets_partevent
        WHERE action IN ('submitted', 'approved', 'rejected', 'scored') AND person_id IS NOT NULL
          AND (workspace_id = ANY(p_workspaces) OR project_id = ANY(p_projects)) AND (p_person IS NULL OR person_id = p_person)
          AND ((p_is_own AND action = 'scored' AND created_at < shown_until) OR (
              NOT (p_is_own AND action = 'scored')
              AND created_at >= coalesce(p_start, '-infinity') AND created_at < coalesce(p_end, 'infinity')
          ))
        OFFSET 0
    ) events
    GROUP BY 1, 2;
END $$;

-- Each person's figures in a project, for a period whose ends may be NULL. With no project, the caller's own
-- figures in the active tenant, for all time.
CREATE OR REPLACE FUNCTION annotator_figures_between(p_project uuid, p_start timestamptz, p_end timestamptz)
RETURNS TABLE (
    person uuid, submitted bigint, median_seconds float, reviewed bigint, rejected bigint,
    gold_parts bigint, gold_faces bigint, gold_right bigint,
    overlap_parts bigint, overlap_faces bigint, overlap_agreed bigint, approved bigint, reworked bigint
)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    is_own boolean := p_project IS NULL;
    places uuid[] := CASE WHEN is_own THEN workspaces_with('queue.own.claim') END;
    projects uuid[] := CASE WHEN is_own THEN projects_with('queue.own.claim') ELSE ARRAY(
        SELECT id FROM datasets_project WHERE id = p_project AND (is_service() OR caller_holds('annotations.team.read', workspace_id, id))
    ) END;
BEGIN
    RETURN QUERY
    SELECT w.person, w.parts_submitted, w.median_seconds, w.reviewed, w.rejected, w.gold_parts, w.gold_faces, w.gold_right,
           w.overlap_parts, w.overlap_faces, w.overlap_agreed, w.parts_approved, w.parts_reworked
    FROM count_work(
        places, projects, CASE WHEN is_own THEN caller_id() END,
        CASE WHEN NOT is_own THEN p_start END, CASE WHEN NOT is_own THEN p_end END, false, is_own
    ) w
    WHERE NOT is_own OR w.person = caller_id()
    ORDER BY w.parts_submitted DESC, w.person;
END $$;

CREATE OR REPLACE FUNCTION annotator_figures(p_project uuid)
RETURNS TABLE (
    person uuid, submitted bigint, median_seconds float, reviewed bigint, rejected bigint,
    gold_parts bigint, gold_faces bigint, gold_right bigint,
    overlap_parts bigint, overlap_faces bigint, overlap_agreed bigint, approved bigint, reworked bigint
)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT * FROM annotator_figures_between(p_project, NULL, NULL);
END $$;

-- The workspaces where the caller may see what everyone is paid by. A contributor reads everyone's labels, but
-- is paid alongside the others, so that role doesn't count.
CREATE OR REPLACE FUNCTION workspaces_with_everyones_work() RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    tenant uuid := active_tenant();
BEGIN
    RETURN ARRAY(
        SELECT place FROM unnest(workspaces_with('annotations.team.read')) AS place
        WHERE EXISTS (
            SELECT FROM accounts_membership m
            JOIN accounts_grant g ON g.role_id = m.role_id AND g.permission_id = 'annotations.team.read'
            WHERE m.user_id = caller AND m.tenant_id = tenant AND m.ended_at IS NULL AND m.paused_at IS NULL AND m.project_ids IS NULL
              AND coalesce(m.workspace_id, place) = place AND m.role_id <> 'contributor'
            UNION ALL SELECT FROM accounts_user WHERE id = caller AND is_platform_admin
            UNION ALL SELECT FROM accounts_agent WHERE id = (SELECT lone_agent()) AND role_id <> 'contributor'
        )
    );
END $$;

-- The work report's counts: everyone's in the workspaces `p_everyones`, and the caller's own in `p_own`. Workspaces
-- in which the caller may not see those are left out. The last two arguments say the same of projects, for limited
-- roles. Where both apply, the row from everyone's work comes last.
CREATE OR REPLACE FUNCTION report_work(
    p_everyones uuid[], p_own uuid[], p_start timestamptz, p_end timestamptz,
    p_everyones_projects uuid[] DEFAULT NULL, p_own_projects uuid[] DEFAULT NULL
) RETURNS TABLE (
    person uuid, project text, parts_submitted bigint, faces_submitted bigint, parts_reworked bigint, faces_reworked bigint,
    parts_approved bigint, faces_approved bigint, parts_sent_back bigint, faces_sent_back bigint, gold_faces bigint, gold_right bigint
) LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    everyones uuid[] := CASE WHEN is_service() THEN p_everyones ELSE ARRAY(
        SELECT unnest(p_everyones) INTERSECT SELECT unnest(workspaces_with_everyones_work())
    ) END;
    own uuid[] := ARRAY(
        SELECT unnest(p_own) WHERE caller IS NOT NULL
        INTERSECT SELECT unnest(workspaces_with('annotations.own.create') || workspaces_with('annotations.team.read'))
    );
    everyones_projects uuid[] := nullif(ARRAY(
        SELECT unnest(p_everyones_projects) INTERSECT SELECT unnest(projects_with('annotations.team.read', 'contributor'))
    ), '{}');
    own_projects uuid[] := nullif(ARRAY(
        SELECT unnest(p_own_projects) INTERSECT SELECT unnest(projects_with('annotations.own.create') || projects_with('annotations.team.read'))
    ), '{}');
BEGIN
    RETURN QUERY
    SELECT w.person, w.project, w.parts_submitted, w.faces_submitted, w.parts_reworked, w.faces_reworked,
           w.parts_approved, w.faces_approved, w.parts_sent_back, w.faces_sent_back, w.gold_faces, w.gold_right
    FROM (
        SELECT * FROM count_work(own, own_projects, caller, p_start, p_end, true, true) WHERE own || own_projects <> '{}'
        UNION ALL
        SELECT * FROM count_work(everyones, everyones_projects, NULL, p_start, p_end, true, false) WHERE everyones || everyones_projects <> '{}'
    ) w;
END $$;

-- Whether the caller has added to the history of a workspace's parts since a moment.
CREATE OR REPLACE FUNCTION caller_changed_since(p_workspace uuid, p_since timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    caller uuid := caller_id();
BEGIN
    RETURN p_workspace = ANY(workspaces_reached_with('annotations.team.read')) AND EXISTS (
        SELECT FROM datasets_partevent WHERE workspace_id = p_workspace AND created_at > p_since AND actor_id = caller
    );
END $$;

GRANT EXECUTE ON FUNCTION
    annotator_figures, annotator_figures_between, workspaces_with_everyones_work, report_work, caller_changed_since
TO partkeep_user, partkeep_service;
