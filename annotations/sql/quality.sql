-- Gold parts and second opinions. Both hand out a stand-in: a copy of a part whose rows are
-- like any other's, so that the original and its labels stay out of an annotator's reach.

-- A new id that seems as old as `p_like`.
CREATE OR REPLACE FUNCTION id_as_old_as(p_like uuid) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (left(p_like::text, 19) || right(gen_random_uuid()::text, 17))::uuid;
END $$;

-- Who has had a part, or a stand-in for it.
CREATE OR REPLACE FUNCTION who_has_seen(p_part uuid) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT DISTINCT annotator_id FROM annotations_assignment
    WHERE part_id = ANY(p_part || ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = p_part));
END $$;

-- Puts a copy of a part, with its tags and pre-labels, in the queue.
CREATE OR REPLACE FUNCTION make_stand_in(p_original uuid, p_purpose text, p_compared_with uuid) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    original datasets_part;
    twin datasets_part;
BEGIN
    SELECT * INTO original FROM datasets_part WHERE id = p_original;
    twin := original;
    twin.id := id_as_old_as(p_original);
    twin.status := 'pre-labeled';
    twin.canonical_id := NULL;
    twin.visibility := 'private';
    -- Under a random name at first, so that it gets a `name_key` of its own.
    twin.name := gen_random_uuid();
    INSERT INTO datasets_part SELECT twin.*;
    UPDATE datasets_part SET name = original.name WHERE id = twin.id;

    INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value)
    SELECT id_as_old_as(id), created_at, workspace_id, twin.id, key, value FROM datasets_parttag WHERE part_id = p_original;
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, revision)
    SELECT id_as_old_as(id), created_at, saved_at, workspace_id, twin.id, kind, author_id, blob_hash, labels, instances, revision
    FROM annotations_annotation WHERE part_id = p_original AND kind = 'pre-label';
    -- The queue never offers a part to someone who has handed it back.
    INSERT INTO annotations_assignment
        (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, ended_at, sent_back, reason)
    SELECT new_id(), now(), twin.workspace_id, twin.id, person, 'handed-back', now(), now(), now(), false, 'Has had this part before.'
    FROM who_has_seen(p_original) AS person;
    INSERT INTO datasets_standin (id, created_at, workspace_id, part_id, original_id, purpose, compared_with_id)
    VALUES (new_id(), now(), twin.workspace_id, twin.id, p_original, p_purpose, p_compared_with);
    RETURN twin.id;
END $$;

-- At the project's rate, a gold part to hand the caller in place of `p_next`. Otherwise NULL.
CREATE OR REPLACE FUNCTION draw_gold(p_next uuid) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
    gold uuid;
BEGIN
    SELECT j.* INTO project FROM datasets_project j JOIN datasets_part p ON p.project_id = j.id WHERE p.id = p_next;
    -- Someone who reads every part could look the answer up.
    IF random() * 100 >= project.gold_percent OR user_holds(caller_id(), 'parts.team.read', project.workspace_id) THEN
        RETURN NULL;
    END IF;
    -- A random choice among the oldest few that are new to them. Sorting all of them would be slow.
    SELECT id INTO gold FROM (
        SELECT p.id FROM datasets_part p
        WHERE p.project_id = project.id AND p.status = 'approved' AND NOT p.processing
          AND NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id)
          AND NOT EXISTS (SELECT FROM who_has_seen(p.id) AS person WHERE person = caller_id())
          AND p.visibility = 'private' AND p.owner_id IS DISTINCT FROM caller_id()
        ORDER BY p.id LIMIT 50
    ) unseen ORDER BY random() LIMIT 1;
    PERFORM FROM datasets_part WHERE id = gold AND status = 'approved' FOR SHARE SKIP LOCKED;
    RETURN CASE WHEN FOUND THEN make_stand_in(gold, 'gold', NULL) END;
END $$;

-- At the project's rate, queues a second opinion on the caller's submission. Answers whether it did.
CREATE OR REPLACE FUNCTION draw_overlap(p_part uuid) RETURNS boolean
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM make_stand_in(p.id, 'overlap', caller_id())
    FROM datasets_part p JOIN datasets_project j ON j.id = p.project_id
    WHERE p.id = p_part AND random() * 100 < j.overlap_percent
      AND NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id);
    RETURN FOUND;
END $$;

-- Scores the caller's labels if the part is a stand-in: against the approved ones, or the first annotator's.
CREATE OR REPLACE FUNCTION score_stand_in(p_part uuid, p_labels smallint[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE datasets_standin s SET annotator_id = caller_id(), agreeing_faces = (
        SELECT count(*) FILTER (WHERE given = wanted) FROM unnest(p_labels, CASE s.purpose
            WHEN 'gold' THEN (
                SELECT c.labels FROM datasets_part p JOIN datasets_canonicallabels c ON c.id = p.canonical_id
                WHERE p.id = s.original_id
            ) ELSE (
                SELECT v.labels FROM annotations_annotation v JOIN datasets_part p ON p.id = v.part_id AND p.blob_hash = v.blob_hash
                WHERE p.id = s.original_id AND v.author_id = s.compared_with_id AND v.kind = 'submission'
                  AND v.created_at >= s.created_at
                ORDER BY v.saved_at LIMIT 1
            ) END
        ) AS face (given, wanted)
    )
    WHERE s.part_id = p_part AND s.annotator_id IS NULL;
END $$;

-- No reviewer sees a stand-in, so it would wait for ever. Approving it at once would give it away.
CREATE OR REPLACE FUNCTION settle_stand_ins(p_older_than interval) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    done annotations_annotation;
BEGIN
    FOR done IN
        SELECT v.* FROM datasets_part p
        JOIN datasets_standin s ON s.part_id = p.id
        JOIN annotations_annotation v ON v.part_id = p.id AND v.kind = 'submission' AND v.author_id = s.annotator_id
        WHERE p.status = 'in-review' AND v.saved_at < clock_timestamp() - p_older_than
        FOR NO KEY UPDATE OF p SKIP LOCKED
    LOOP
        PERFORM end_assignment(done.part_id, 'approved');
        PERFORM promote_labels(done.part_id, done.labels, NULL, done.instances);
    END LOOP;
END $$;

-- Each annotator's figures in a project or, with NULL, the caller's own in the active tenant.
-- One's own leave out stand-ins that are not settled yet, which would give the last part away.
CREATE OR REPLACE FUNCTION annotator_figures(p_project uuid)
RETURNS TABLE (
    person uuid, submitted bigint, median_seconds float, reviewed bigint, rejected bigint,
    gold_parts bigint, gold_faces bigint, gold_right bigint,
    overlap_parts bigint, overlap_faces bigint, overlap_agreed bigint
)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    only_person uuid := CASE WHEN p_project IS NULL THEN caller_id() END;
    places uuid[] := workspaces_with(CASE WHEN p_project IS NULL THEN 'queue.own.claim' ELSE 'annotations.team.read' END);
BEGIN
    RETURN QUERY
    WITH turns AS (
        SELECT a.annotator_id AS who, count(*) AS parts,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY extract(epoch FROM v.first_at - a.created_at)) AS seconds,
               sum(v.decided)::bigint AS decided, sum(v.refused)::bigint AS refused
        FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id, LATERAL (
            -- A reviewer's correction is what gets approved, so the assignment tells of the approval.
            SELECT min(v.saved_at) AS first_at, count(*) FILTER (WHERE r.decision = 'reject') AS refused,
                   count(*) FILTER (WHERE r.decision = 'reject') + (a.state = 'approved' AND EXISTS (
                       SELECT FROM annotations_review WHERE part_id = a.part_id AND created_at = a.ended_at AND decision = 'approve'
                   ))::integer AS decided
            FROM annotations_annotation v LEFT JOIN annotations_review r ON r.annotation_id = v.id
            WHERE v.part_id = a.part_id AND v.author_id = a.annotator_id AND v.kind = 'submission'
              AND v.created_at BETWEEN a.created_at AND coalesce(a.ended_at, 'infinity')
        ) v
        WHERE a.workspace_id = ANY(places) AND v.first_at IS NOT NULL
          AND (p.project_id = p_project OR a.annotator_id = only_person)
        GROUP BY 1
    ), scores AS (
        SELECT who, s.purpose, count(*) AS parts, sum(p.face_count) AS faces, sum(s.agreeing_faces) AS agreed
        FROM datasets_standin s JOIN datasets_part p ON p.id = s.part_id, unnest(ARRAY[s.annotator_id, s.compared_with_id]) AS who
        WHERE s.workspace_id = ANY(places) AND s.agreeing_faces IS NOT NULL
          AND (p.project_id = p_project OR (who = only_person AND p.status = 'approved'))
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

GRANT EXECUTE ON FUNCTION annotator_figures TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION settle_stand_ins TO partkeep_service;
