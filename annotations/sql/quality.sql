-- Gold checks and overlap checks (second opinions). Both give the annotator a stand-in: a copy of a part that
-- looks like any other part, so that the annotator needs no access to the original or its labels.

CREATE OR REPLACE FUNCTION is_stand_in(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM datasets_standin WHERE part_id = p_part);
END $$;

-- The annotators who have ever been assigned a part, or a stand-in for it.
CREATE OR REPLACE FUNCTION who_has_seen(p_part uuid) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT DISTINCT annotator_id FROM annotations_assignment
    WHERE part_id = ANY(p_part || ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = p_part))
      AND state <> 'passed-over';
END $$;

-- Queues a stand-in for `p_original`, with copies of its tags and pre-labels. The stand-in takes its creation
-- time and confidence, and so its place in the queue, from the part `p_like`. It gets pre-labels only if both
-- parts have them.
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
    -- Insert the copy under a random name and then rename it, so that it gets a `name_key` of its own.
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
           -- Make the lowest face confidence equal the stand-in's `confidence`, which the queue may be
           -- ordered by.
           (SELECT array_agg(CASE WHEN rank = 1 THEN twin.confidence ELSE greatest(given, twin.confidence) END ORDER BY face)
            FROM (
                SELECT coalesce(given, 1) AS given, face, row_number() OVER (ORDER BY given, random()) AS rank
                FROM unnest(v.labels, v.confidences) WITH ORDINALITY AS each (label, given, face)
            ) ranked WHERE twin.confidence IS NOT NULL)
    FROM annotations_annotation v, annotations_annotation theirs
    WHERE v.id = (SELECT newest_pre_label(p_original)) AND theirs.id = (SELECT newest_pre_label(p_like));
    -- Withhold the stand-in from annotators who have had the original. `claim_next_part` would skip it for
    -- them anyway, but doing so now also keeps it out of their count of waiting parts.
    PERFORM pass_over(twin.id, twin.workspace_id, person) FROM who_has_seen(p_original) AS person;

    INSERT INTO datasets_standin (id, created_at, workspace_id, part_id, original_id, purpose, compared_with_id)
    VALUES (new_id(), now(), twin.workspace_id, twin.id, p_original, p_purpose, p_compared_with);
END $$;

-- Called after a claim. With a chance of `gold_percent`, queues a gold stand-in just behind the project's
-- next real part. The stand-in goes to the first annotator who reaches it and can't know its labels.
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
    -- Add no stand-in for a caller who can read all labels. They could never be given it, so their claims
    -- would pile up stand-ins at the front of everyone else's queue.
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
    -- Choose at random among the 50 oldest approved parts that the caller has not had. Shuffling every
    -- approved part would be slow.
    FOR candidate IN SELECT id FROM (
        SELECT p.id FROM datasets_part p
        WHERE neighbour IS NOT NULL AND p.project_id = p_project AND p.status = 'approved' AND NOT p.processing
          AND NOT is_stand_in(p.id) AND p.visibility = 'private'
          -- Ids sort by creation time, so this leaves out parts whose approved labels the caller could once
          -- read.
          AND p.canonical_id > (SELECT id_at(greatest(read_until, 'epoch')))
          AND NOT EXISTS (SELECT FROM who_has_seen(p.id) AS person WHERE person = (SELECT caller_id()))
          AND NOT EXISTS (
              SELECT FROM datasets_standin s JOIN datasets_part copy ON copy.id = s.part_id
              WHERE s.original_id = p.id AND copy.status = 'pre-labeled'
          )
          -- Leave out parts that an annotator owns, because an owner can read the approved labels.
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

-- With a chance of `overlap_percent`, queues a stand-in for a second opinion on the caller's submission.
-- Returns whether it queued one.
CREATE OR REPLACE FUNCTION draw_overlap(p_part uuid) RETURNS boolean
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM queue_stand_in(p.id, p.id, 'overlap', caller_id())
    FROM datasets_part p JOIN datasets_project j ON j.id = p.project_id
    WHERE p.id = p_part AND random() * 100 < j.overlap_percent
      AND NOT is_stand_in(p.id);
    RETURN FOUND;
END $$;

-- If the part is a stand-in, scores the caller's labels against the original's approved labels (gold) or the
-- first annotator's submission (overlap). If the caller has gained access to those labels since claiming, the
-- stand-in is marked as done with no score.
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

-- Approves the stand-ins that were submitted more than `p_older_than` ago. No reviewer sees a stand-in, so it
-- would otherwise stay in review for ever. The delay is there because instant approval would tell the
-- annotator that the part was a stand-in.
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

-- Each annotator's figures in a project or, with NULL, the caller's own in the active tenant. The caller's
-- own figures leave out the scores of stand-ins that are not approved yet, because a changed score would
-- reveal that the part just submitted was a stand-in.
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
