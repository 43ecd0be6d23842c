-- Gold parts and second opinions. Both hand out a stand-in: a copy of a part whose rows are
-- like any other's, so that the original and its labels stay out of an annotator's reach.

CREATE OR REPLACE FUNCTION is_stand_in(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM datasets_standin WHERE part_id = p_part);
END $$;

-- Who has had a part, or a stand-in for it.
CREATE OR REPLACE FUNCTION who_has_seen(p_part uuid) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT DISTINCT annotator_id FROM annotations_assignment
    WHERE part_id = ANY(p_part || ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = p_part))
      AND state <> 'passed-over';
END $$;

-- Puts a copy of a part, with its tags and pre-labels, in the queue. It takes its age, and with
-- that its place, from `p_like`, and has pre-labels only if that part has.
CREATE OR REPLACE FUNCTION queue_stand_in(p_original uuid, p_like uuid, p_purpose text, p_compared_with uuid)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    original datasets_part;
    neighbour datasets_part;
    twin datasets_part;
    later interval := (20 + random() * 200) * interval '1 microsecond';
    labelled_at timestamptz := (SELECT saved_at + later FROM annotations_annotation WHERE id = newest_pre_label(p_like));
BEGIN
    SELECT * INTO original FROM datasets_part WHERE id = p_original;
    SELECT * INTO neighbour FROM datasets_part WHERE id = p_like;
    twin := original;
    twin.created_at := neighbour.created_at + later;
    twin.id := id_at(twin.created_at);
    twin.confidence := neighbour.confidence;
    twin.status := 'pre-labeled';
    twin.canonical_id := NULL;
    twin.visibility := 'private';
    -- Under a random name at first, so that it gets a `name_key` of its own.
    twin.name := gen_random_uuid();
    INSERT INTO datasets_part SELECT twin.*;
    UPDATE datasets_part SET name = original.name WHERE id = twin.id;

    INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value)
    SELECT id_at(at), at, workspace_id, twin.id, key, value
    FROM datasets_parttag, least(created_at + (twin.created_at - original.created_at), now()) AS at
    WHERE part_id = p_original;
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, model_id, blob_hash, labels, instances, revision, confidences)
    SELECT id_at(labelled_at), labelled_at, labelled_at, v.workspace_id, twin.id, v.kind, theirs.author_id, theirs.model_id,
           v.blob_hash, v.labels, v.instances, v.revision,
           -- The lowest is the part's own, which the queue may be ordered by.
           (SELECT array_agg(CASE WHEN rank = 1 THEN twin.confidence ELSE greatest(given, twin.confidence) END ORDER BY face)
            FROM (
                SELECT coalesce(given, 1) AS given, face, row_number() OVER (ORDER BY given, random()) AS rank
                FROM unnest(v.labels, v.confidences) WITH ORDINALITY AS each (label, given, face)
            ) ranked WHERE twin.confidence IS NOT NULL)
    FROM annotations_annotation v, annotations_annotation theirs
    WHERE v.id = (SELECT newest_pre_label(p_original)) AND theirs.id = (SELECT newest_pre_label(p_like));
    -- Their claims would pass it over anyway. This keeps it out of their count of waiting parts too.
    PERFORM pass_over(twin.id, twin.workspace_id, person) FROM who_has_seen(p_original) AS person;

    INSERT INTO datasets_standin (id, created_at, workspace_id, part_id, original_id, purpose, compared_with_id)
    VALUES (new_id(), now(), twin.workspace_id, twin.id, p_original, p_purpose, p_compared_with);
END $$;

-- After a claim, at the project's rate, puts a gold part behind the project's next real one.
-- It then waits like any other, and goes to the first who comes to it and can't know its answer.
CREATE OR REPLACE FUNCTION mix_in_gold(p_project uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
    neighbour uuid;
    gold uuid;
    candidate uuid;
    read_until timestamptz;
BEGIN
    SELECT * INTO project FROM datasets_project WHERE id = p_project;
    IF random() * 100 >= project.gold_percent THEN
        RETURN;
    END IF;
    -- Copies that the caller can't be given would pile up in front of everyone else.
    read_until := read_all_labels_until(caller_id(), project.workspace_id);
    IF read_until = 'infinity' THEN
        RETURN;
    ELSIF project.queue_order = 'least-confident' THEN
        SELECT id INTO neighbour FROM datasets_part p
        WHERE project_id = p_project AND status = 'pre-labeled' AND confidence IS NOT NULL AND NOT is_stand_in(id)
        ORDER BY confidence, id LIMIT 1;
    END IF;
    IF neighbour IS NULL THEN
        SELECT id INTO neighbour FROM datasets_part p
        WHERE project_id = p_project AND status = 'pre-labeled' AND NOT is_stand_in(id) ORDER BY id LIMIT 1;
    END IF;
    -- A random choice among the oldest few that are new to the caller. Sorting all would be slow.
    FOR candidate IN SELECT id FROM (
        SELECT p.id FROM datasets_part p
        WHERE neighbour IS NOT NULL AND p.project_id = p_project AND p.status = 'approved' AND NOT p.processing
          AND NOT is_stand_in(p.id) AND p.visibility = 'private'
          -- Ids are in order of time, so this leaves out what was approved while the caller could read it.
          AND p.canonical_id > (SELECT id_at(greatest(read_until, 'epoch')))
          AND NOT EXISTS (SELECT FROM who_has_seen(p.id) AS person WHERE person = (SELECT caller_id()))
          AND NOT EXISTS (
              SELECT FROM datasets_standin s JOIN datasets_part copy ON copy.id = s.part_id
              WHERE s.original_id = p.id AND copy.status = 'pre-labeled'
          )
          -- An annotator who owns it could read the answer.
          AND (p.owner_id IS NULL OR NOT user_holds(p.owner_id, 'queue.own.claim', p.workspace_id)
               OR user_holds(p.owner_id, 'parts.team.read', p.workspace_id))
        ORDER BY p.id LIMIT 50
    ) unseen ORDER BY newest_pre_label(id) IS NULL AND newest_pre_label(neighbour) IS NOT NULL, random() LOOP
        IF NOT could_know_labels(candidate, caller_id()) THEN
            gold := candidate;
            EXIT;
        END IF;
    END LOOP;
    PERFORM FROM datasets_part WHERE id = gold AND status = 'approved' FOR NO KEY UPDATE SKIP LOCKED;
    IF FOUND THEN
        PERFORM queue_stand_in(gold, neighbour, 'gold', NULL);
    END IF;
END $$;

-- At the project's rate, queues a second opinion on the caller's submission. Answers whether it did.
CREATE OR REPLACE FUNCTION draw_overlap(p_part uuid) RETURNS boolean
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM queue_stand_in(p.id, p.id, 'overlap', caller_id())
    FROM datasets_part p JOIN datasets_project j ON j.id = p.project_id
    WHERE p.id = p_part AND random() * 100 < j.overlap_percent
      AND NOT is_stand_in(p.id);
    RETURN FOUND;
END $$;

-- Scores the caller's labels if the part is a stand-in: against the approved ones, or the first annotator's.
-- If the answer has been opened to them since their claim, the stand-in is used up without a score.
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
        HAVING NOT could_know_labels(s.original_id, caller_id(), p_part)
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
