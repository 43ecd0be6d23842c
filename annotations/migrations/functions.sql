-- Functions that only released migrations name. `migrate` creates them first, and drops them when it has finished.

CREATE OR REPLACE FUNCTION pass_priority_on() RETURNS trigger
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN NULL;
END $$;

-- Derives the entries of parts that have none from their versions, reviews and assignments, in one project or
-- (NULL) in all. Saves of drafts leave no history, so the only active time that it can find is a claim that was
-- submitted within `longest_pause`.
CREATE OR REPLACE FUNCTION fill_work_ledger(p_project uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    WITH unrecorded AS (
        SELECT id, workspace_id, project_id, project_slug FROM datasets_part p
        WHERE (p_project IS NULL OR project_id = p_project) AND NOT EXISTS (SELECT FROM annotations_workentry WHERE part_id = p.id)
    ), events AS (
        -- Submissions, and what ends a round of review: a decision, or labels pushed as approved. Ids sort by time.
        SELECT part_id, blob_hash, created_at AS at, id, CASE kind WHEN 'import' THEN 'pushed' ELSE 'submitted' END AS kind,
               CASE kind WHEN 'submission' THEN author_id END AS person, cardinality(labels) AS faces
        FROM annotations_annotation WHERE kind IN ('submission', 'import')
        UNION ALL
        SELECT r.part_id, v.blob_hash, r.created_at, r.id, 'sent-back', NULL, cardinality(v.labels)
        FROM annotations_review r JOIN annotations_annotation v ON v.id = r.annotation_id WHERE r.decision = 'reject'
        UNION ALL
        SELECT part_id, blob_hash, created_at, id, 'approved', NULL, cardinality(labels) FROM datasets_canonicallabels
    ), numbered AS (
        SELECT *, count(*) FILTER (WHERE kind <> 'submitted') OVER earlier AS round,
               count(*) FILTER (WHERE kind = 'approved') OVER earlier AS approvals
        FROM events WHERE part_id IN (SELECT id FROM unrecorded)
        WINDOW earlier AS (PARTITION BY part_id, blob_hash ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
    ), credited AS (
        -- A round is the work of whoever submitted first. Later submissions in it are corrections.
        SELECT *, first_value(person) OVER in_round AS worker, row_number() OVER in_round AS position FROM numbered
        WINDOW in_round AS (PARTITION BY part_id, blob_hash, round ORDER BY id)
    ), entries AS (
        SELECT part_id, at, worker, faces, NULL::integer AS agreeing, 0::float AS seconds, CASE
            WHEN kind = 'submitted' AND row_number() OVER (PARTITION BY part_id, blob_hash, approvals, worker, kind ORDER BY round) > 1
            THEN 'resubmitted' ELSE kind END AS kind
        FROM credited WHERE worker IS NOT NULL AND kind <> 'pushed' AND (kind <> 'submitted' OR position = 1)
        UNION ALL
        SELECT c.part_id, c.at, c.worker, c.faces, s.agreeing_faces, 0, 'gold'
        FROM credited c JOIN datasets_standin s ON s.part_id = c.part_id AND s.annotator_id = c.worker
        WHERE s.purpose = 'gold' AND s.agreeing_faces IS NOT NULL AND c.round = 0 AND c.position = 1
        UNION ALL
        SELECT a.part_id, a.created_at, a.annotator_id, 0, NULL, extract(epoch FROM min(c.at) - a.created_at), 'active'
        FROM annotations_assignment a JOIN credited c ON c.part_id = a.part_id AND c.person = a.annotator_id
        WHERE c.at BETWEEN a.created_at AND least(a.ended_at, a.created_at + longest_pause())
        GROUP BY a.id
    )
    INSERT INTO annotations_workentry
        (id, created_at, workspace_id, person_id, project_id, project_slug, part_id, kind, faces, agreeing_faces, seconds)
    SELECT id_at(e.at), e.at, p.workspace_id, e.worker, p.project_id, p.project_slug,
           CASE WHEN e.kind <> 'active' THEN p.id END, e.kind, e.faces, e.agreeing, e.seconds
    FROM entries e JOIN unrecorded p ON p.id = e.part_id;
END $$;
