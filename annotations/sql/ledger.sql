-- Writes the work ledger, `annotations_workentry`, which people are paid by.

CREATE OR REPLACE FUNCTION record_work(p_part uuid, p_person uuid, p_kind text, p_agreeing_faces integer DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_workentry
        (id, created_at, workspace_id, person_id, project_id, project_slug, part_id, kind, faces, agreeing_faces, seconds)
    SELECT new_id(), clock_timestamp(), workspace_id, p_person, project_id, project_slug, id, p_kind, face_count, p_agreeing_faces, 0
    FROM datasets_part WHERE id = p_part AND p_person IS NOT NULL;
END $$;

-- The person whose work a part in review holds. A reviewer's corrections don't make it the reviewer's work.
CREATE OR REPLACE FUNCTION submitter_of(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(
        (SELECT annotator_id FROM annotations_assignment WHERE part_id = p_part AND state = 'submitted'),
        (
            SELECT person_id FROM annotations_workentry
            WHERE part_id = p_part AND kind IN ('submitted', 'resubmitted') ORDER BY created_at DESC LIMIT 1
        )
    );
END $$;

-- A longer gap between two of a person's actions is idle time.
CREATE OR REPLACE FUNCTION longest_pause() RETURNS interval
LANGUAGE sql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
    SELECT interval '5 minutes'
$$;

-- Extends a person's spell of work up to now, or starts a new spell after a pause, in another project or on a
-- new day. Only their newest spell ever grows, so working in two tabs counts no time twice.
CREATE OR REPLACE FUNCTION note_activity(p_project uuid, p_person uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    at timestamptz := clock_timestamp();
    spell annotations_workentry;
    project datasets_project;
BEGIN
    -- If another of this person's requests holds the lock, that request has just noted the same activity.
    IF NOT pg_try_advisory_xact_lock(hashtextextended('activity ' || p_person, 0)) THEN
        RETURN;
    END IF;
    SELECT * INTO project FROM datasets_project WHERE id = p_project;
    SELECT * INTO spell FROM annotations_workentry
    WHERE person_id = p_person AND kind = 'active' ORDER BY created_at DESC LIMIT 1;
    IF spell.workspace_id = project.workspace_id
        AND at <= spell.created_at + spell.seconds * interval '1 second' + longest_pause()
    THEN
        UPDATE annotations_workentry SET seconds = greatest(seconds, extract(epoch FROM at - created_at)) WHERE id = spell.id;
        IF spell.project_id = p_project AND spell.created_at >= date_trunc('day', at, 'UTC') THEN
            RETURN;
        END IF;
    END IF;
    INSERT INTO annotations_workentry (id, created_at, workspace_id, person_id, project_id, project_slug, kind, faces, seconds)
    VALUES (id_at(at), at, project.workspace_id, p_person, p_project, project.slug, 'active', 0, 0);
END $$;

-- The caller's gold scores in each project. So that they don't show which parts were gold, they take no
-- period, and count a part only once it is approved, as `annotator_figures` does.
CREATE OR REPLACE FUNCTION own_gold_scores() RETURNS TABLE (workspace uuid, project text, gold_faces bigint, gold_right bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT e.workspace_id, e.project_slug::text, sum(e.faces), sum(e.agreeing_faces) FROM annotations_workentry e
    WHERE e.person_id = (SELECT caller_id()) AND e.kind = 'gold'
      AND e.workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])
      AND EXISTS (SELECT FROM annotations_workentry WHERE part_id = e.part_id AND kind = 'approved')
    GROUP BY 1, 2;
END $$;

-- Derives the entries of parts that have none from their versions, reviews and assignments, in one project or
-- (NULL) in all. Saves of drafts leave no history, so the only active time that it can find is a claim that was
-- submitted within `longest_pause`.
CREATE OR REPLACE FUNCTION fill_work_ledger(p_project uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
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

GRANT EXECUTE ON FUNCTION own_gold_scores TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION fill_work_ledger, record_work TO partkeep_service;
