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
-- time, priority and confidence, and so its place in the queue, from the part `p_like`. It gets pre-labels only
-- if both parts have them.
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
    twin.priority := neighbour.priority;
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
    -- Withhold the stand-in from annotators who have had the original. `claim_part` would skip it for
    -- them anyway, but doing so now also keeps it out of their count of waiting parts.
    PERFORM pass_over(twin.id, twin.workspace_id, person) FROM who_has_seen(p_original) AS person;

    INSERT INTO datasets_standin (id, created_at, workspace_id, part_id, original_id, purpose, compared_with_id)
    VALUES (new_id(), now(), twin.workspace_id, twin.id, p_original, p_purpose, p_compared_with);
END $$;

-- Gives a part's new priority to the waiting stand-ins that `queue_stand_in` put just behind it. Engineers can't
-- choose stand-ins, so one that kept the old priority would stand out among its neighbours.
CREATE OR REPLACE FUNCTION pass_priority_on() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    earliest uuid := id_at(NEW.created_at);
    latest uuid := id_at(NEW.created_at + interval '222 microseconds');
    behind uuid[] := ARRAY(SELECT part_id FROM datasets_standin WHERE part_id BETWEEN earliest AND latest);
BEGIN
    IF behind <> '{}' THEN
        UPDATE datasets_part SET priority = NEW.priority WHERE id = ANY(ARRAY(
            SELECT id FROM datasets_part
            WHERE id = ANY(behind) AND project_id = NEW.project_id AND status = 'pre-labeled'
            FOR NO KEY UPDATE SKIP LOCKED
        ));
    END IF;
    RETURN NULL;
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
-- first annotator's submission (overlap). The stand-in is marked as done with no score if, since the claim, the
-- caller has gained access to those labels, or they have lost their approval or one of their classes.
CREATE OR REPLACE FUNCTION score_stand_in(p_part uuid, p_labels smallint[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    stand_in datasets_standin;
    original datasets_part;
    expected smallint[];
    agreeing integer;
BEGIN
    SELECT * INTO stand_in FROM datasets_standin WHERE part_id = p_part AND annotator_id IS NULL;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    SELECT * INTO original FROM datasets_part WHERE id = stand_in.original_id;
    IF stand_in.purpose = 'gold' THEN
        SELECT labels INTO expected FROM datasets_canonicallabels WHERE id = original.canonical_id;
    ELSE
        SELECT labels INTO expected FROM annotations_annotation
        WHERE part_id = original.id AND blob_hash = original.blob_hash AND author_id = stand_in.compared_with_id
          AND kind = 'submission' AND created_at >= stand_in.created_at
        ORDER BY saved_at LIMIT 1;
    END IF;
    expected := current_classes(original.label_set_id, expected);
    IF NOT expected && retired_classes(original.label_set_id) AND NOT could_know_labels(original.id, caller_id(), p_part) THEN
        SELECT count(*) FILTER (WHERE given = wanted) INTO agreeing FROM unnest(p_labels, expected) AS face (given, wanted);
        IF stand_in.purpose = 'gold' THEN
            PERFORM record_work(p_part, caller_id(), 'gold', agreeing);
        END IF;
    END IF;
    UPDATE datasets_standin SET annotator_id = caller_id(), agreeing_faces = agreeing WHERE id = stand_in.id;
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
        -- An earlier submission was withdrawn.
        CONTINUE WHEN EXISTS (
            SELECT FROM annotations_annotation
            WHERE part_id = done.part_id AND author_id = done.author_id AND kind = 'submission' AND id > done.id
        );
        PERFORM record_work(done.part_id, done.author_id, 'approved');
        PERFORM end_assignment(done.part_id, 'approved');
        PERFORM promote_labels(done.part_id, done.labels, NULL, done.instances);
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION settle_stand_ins TO partkeep_service;
