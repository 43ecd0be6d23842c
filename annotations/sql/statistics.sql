-- Each annotator's figures in a project, for the parts that they first submitted in a period whose ends may be
-- NULL. With no project, the caller's own figures in the active tenant. Those take no period, and leave out the
-- scores of stand-ins that are not approved yet, because either would reveal which part was a stand-in.
CREATE OR REPLACE FUNCTION annotator_figures_between(p_project uuid, p_start timestamptz, p_end timestamptz)
RETURNS TABLE (
    person uuid, submitted bigint, median_seconds float, reviewed bigint, rejected bigint,
    gold_parts bigint, gold_faces bigint, gold_right bigint,
    overlap_parts bigint, overlap_faces bigint, overlap_agreed bigint
)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    only_person uuid := CASE WHEN p_project IS NULL THEN caller_id() END;
    places uuid[] := CASE
        WHEN p_project IS NULL THEN workspaces_with('queue.own.claim')
        WHEN is_service() THEN ARRAY(SELECT workspace_id FROM datasets_project WHERE id = p_project)
        ELSE workspaces_with('annotations.team.read')
    END;
    period tstzrange := CASE WHEN p_project IS NULL THEN '(,)' ELSE tstzrange(p_start, p_end) END;
BEGIN
    RETURN QUERY
    WITH turns AS (
        SELECT a.annotator_id AS who, count(*) AS parts,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY extract(epoch FROM v.first_at - coalesce(a.opened_at, a.created_at))) AS seconds,
               sum(v.decided)::bigint AS decided, sum(v.refused)::bigint AS refused
        FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id, LATERAL (
            -- When a reviewer corrects labels, the review points at the reviewer's version and not the
            -- annotator's. So approvals are counted from the assignment's state.
            SELECT min(v.saved_at) AS first_at, count(*) FILTER (WHERE r.decision = 'reject') AS refused,
                   count(*) FILTER (WHERE r.decision = 'reject') + (a.state = 'approved' AND EXISTS (
                       SELECT FROM annotations_review WHERE part_id = a.part_id AND created_at = a.ended_at AND decision = 'approve'
                   ))::integer AS decided
            FROM annotations_annotation v LEFT JOIN annotations_review r ON r.annotation_id = v.id
            WHERE v.part_id = a.part_id AND v.author_id = a.annotator_id AND v.kind = 'submission'
              AND v.created_at BETWEEN a.created_at AND coalesce(a.ended_at, 'infinity')
        ) v
        WHERE a.workspace_id = ANY(places) AND v.first_at <@ period
          AND (p.project_id = p_project OR a.annotator_id = only_person)
        GROUP BY 1
    ), scores AS (
        SELECT who, s.purpose, count(*) AS parts, sum(p.face_count) AS faces, sum(s.agreeing_faces) AS agreed
        FROM datasets_standin s JOIN datasets_part p ON p.id = s.part_id, unnest(ARRAY[s.annotator_id, s.compared_with_id]) AS who
        WHERE s.workspace_id = ANY(places) AND s.agreeing_faces IS NOT NULL
          AND (p.project_id = p_project OR (who = only_person AND p.status = 'approved'))
          AND (period = '(,)' OR EXISTS (
              SELECT FROM annotations_annotation WHERE part_id = s.part_id AND kind = 'submission' AND saved_at <@ period
          ))
        GROUP BY 1, 2
    )
    SELECT t.who, t.parts, t.seconds, t.decided, t.refused,
           coalesce(g.parts, 0), coalesce(g.faces, 0), coalesce(g.agreed, 0),
           coalesce(o.parts, 0), coalesce(o.faces, 0), coalesce(o.agreed, 0)
    FROM turns t
    LEFT JOIN scores g ON g.who = t.who AND g.purpose = 'gold'
    LEFT JOIN scores o ON o.who = t.who AND o.purpose = 'overlap'
    ORDER BY t.parts DESC, t.who;
END $$;

CREATE OR REPLACE FUNCTION annotator_figures(p_project uuid)
RETURNS TABLE (
    person uuid, submitted bigint, median_seconds float, reviewed bigint, rejected bigint,
    gold_parts bigint, gold_faces bigint, gold_right bigint,
    overlap_parts bigint, overlap_faces bigint, overlap_agreed bigint
)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT * FROM annotator_figures_between(p_project, NULL, NULL);
END $$;

-- Whether the caller has done anything in a workspace since a moment, other than fetch files or be refused.
CREATE OR REPLACE FUNCTION caller_changed_since(p_workspace uuid, p_since timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    earliest uuid := id_at(p_since);
BEGIN
    RETURN p_workspace = ANY(workspaces_with('annotations.team.read')) AND EXISTS (
        SELECT FROM accounts_auditevent
        WHERE actor_id = caller AND id > earliest AND workspace_id = p_workspace
          AND action NOT LIKE '%.signed' AND action <> 'request.refused'
    );
END $$;

GRANT EXECUTE ON FUNCTION annotator_figures, annotator_figures_between, caller_changed_since TO partkeep_user, partkeep_service;
