-- Finds a project's next waiting part. Copies for a second opinion wait at the front of the queue, and are
-- withheld from their first annotator, so one who works ahead of the rest has more and more to skip. Once there
-- are many, a bookmark records where that annotator's search can resume.

-- The first waiting part at or after a place in the queue's order, or from the start if `p_priority` is NULL.
-- It skips the part `p_except`, and those withheld from the annotator or, with no annotator, all stand-ins.
CREATE OR REPLACE FUNCTION first_waiting_from(
    p_project uuid, p_by_confidence boolean, p_priority integer, p_confidence float, p_part uuid,
    p_annotator uuid, p_except uuid, OUT part uuid, OUT part_priority integer, OUT part_confidence float
) LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_sort = off SET jit = off AS $$
DECLARE
    below integer := coalesce(p_priority, 2147483647);
BEGIN
    -- Each branch is one range of an index. They run in turn until one finds a part.
    IF p_by_confidence THEN
        SELECT * INTO part, part_priority, part_confidence FROM ((
            SELECT id, priority, confidence FROM datasets_part
            WHERE project_id = p_project AND status = 'pre-labeled' AND priority = p_priority
              AND (confidence, id) >= (p_confidence, p_part) AND is_offered(id, p_annotator, p_except)
            ORDER BY confidence, id LIMIT 1
        ) UNION ALL (
            SELECT id, priority, confidence FROM datasets_part
            WHERE project_id = p_project AND status = 'pre-labeled' AND priority = p_priority AND confidence IS NULL
              AND id >= CASE WHEN p_confidence IS NULL THEN p_part ELSE '00000000-0000-0000-0000-000000000000' END
              AND is_offered(id, p_annotator, p_except)
            ORDER BY confidence, id LIMIT 1
        ) UNION ALL (
            SELECT id, priority, confidence FROM datasets_part
            WHERE project_id = p_project AND status = 'pre-labeled' AND priority < below AND is_offered(id, p_annotator, p_except)
            ORDER BY priority DESC, confidence, id LIMIT 1
        )) found LIMIT 1;
    ELSE
        SELECT * INTO part, part_priority FROM ((
            SELECT id, priority FROM datasets_part
            WHERE project_id = p_project AND status = 'pre-labeled' AND priority BETWEEN p_priority AND p_priority AND id >= p_part
              AND is_offered(id, p_annotator, p_except)
            ORDER BY priority DESC, id LIMIT 1
        ) UNION ALL (
            SELECT id, priority FROM datasets_part
            WHERE project_id = p_project AND status = 'pre-labeled' AND priority < below AND is_offered(id, p_annotator, p_except)
            ORDER BY priority DESC, id LIMIT 1
        )) found LIMIT 1;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION is_offered(p_part uuid, p_annotator uuid, p_except uuid) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN p_part IS DISTINCT FROM p_except
        AND NOT CASE WHEN p_annotator IS NULL THEN is_stand_in(p_part) ELSE handed_back(p_part, p_annotator) END;
END $$;

-- Whether more than 20 waiting parts come before this one or, with NULL, are waiting at all.
CREATE OR REPLACE FUNCTION is_far_back(p_project uuid, p_by_confidence boolean, p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_sort = off SET jit = off AS $$
DECLARE
    front uuid[];
BEGIN
    IF p_by_confidence THEN
        front := ARRAY(
            SELECT id FROM datasets_part WHERE project_id = p_project AND status = 'pre-labeled'
            ORDER BY priority DESC, confidence, id LIMIT 21
        );
    ELSE
        front := ARRAY(
            SELECT id FROM datasets_part WHERE project_id = p_project AND status = 'pre-labeled' ORDER BY priority DESC, id LIMIT 21
        );
    END IF;
    RETURN cardinality(front) = 21 AND array_position(front, p_part) IS NULL;
END $$;

-- Locks and returns the annotator's bookmark, which is added on first use. Lock the annotator before calling.
-- Claims never wait for a bookmark, so it is all NULL if another transaction is moving it.
CREATE OR REPLACE FUNCTION lock_bookmark(p_project uuid, p_annotator uuid) RETURNS record
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    mark annotations_queuebookmark;
BEGIN
    INSERT INTO annotations_queuebookmark (id, created_at, workspace_id, project_id, annotator_id)
    SELECT new_id(), now(), workspace_id, id, p_annotator FROM datasets_project
    WHERE id = p_project AND NOT EXISTS (
        SELECT FROM annotations_queuebookmark WHERE project_id = p_project AND annotator_id = p_annotator
    );
    SELECT * INTO mark FROM annotations_queuebookmark WHERE project_id = p_project AND annotator_id = p_annotator
    FOR NO KEY UPDATE SKIP LOCKED;
    RETURN mark;
END $$;

-- The annotator's next waiting part in a project. A part that is queued during a claim can be missed by the
-- bookmark, so a bookmark is trusted for only five minutes, and not at all with `p_afresh`.
CREATE OR REPLACE FUNCTION first_offered(
    p_project uuid, p_by_confidence boolean, p_annotator uuid, p_afresh boolean,
    OUT part uuid, OUT part_priority integer, OUT part_confidence float
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    mark annotations_queuebookmark;
BEGIN
    SELECT * INTO mark FROM annotations_queuebookmark
    WHERE project_id = p_project AND annotator_id = p_annotator
      AND by_confidence = p_by_confidence AND trusted_until > now() AND NOT p_afresh
    FOR NO KEY UPDATE SKIP LOCKED;
    SELECT * INTO part, part_priority, part_confidence
    FROM first_waiting_from(p_project, p_by_confidence, mark.priority, mark.confidence, mark.part_id, p_annotator, NULL);

    IF mark.id IS NULL AND is_far_back(p_project, p_by_confidence, part) THEN
        mark := lock_bookmark(p_project, p_annotator);
        mark.trusted_until := now() + interval '5 minutes';
    ELSIF mark.id IS NULL OR mark.part_id IS NOT DISTINCT FROM part THEN
        RETURN;
    END IF;
    -- With nothing on offer, the place is after the lowest priority that a part can have.
    UPDATE annotations_queuebookmark
    SET priority = coalesce(part_priority, -2147483647), confidence = part_confidence, part_id = part,
        by_confidence = p_by_confidence, trusted_until = mark.trusted_until
    WHERE id = mark.id;
END $$;

-- Moves back the bookmarks that are past a part which has joined the queue, or moved up in it.
CREATE OR REPLACE FUNCTION move_bookmarks_back() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    passed uuid;
BEGIN
    FOR passed IN
        SELECT id FROM annotations_queuebookmark
        WHERE project_id = NEW.project_id AND trusted_until > now()
          -- A confidence is at most 1, and parts without one come last.
          AND (-NEW.priority, CASE WHEN by_confidence THEN coalesce(NEW.confidence, 2) ELSE 2 END, NEW.id)
            < (-priority, coalesce(confidence, 2), part_id)
        FOR NO KEY UPDATE SKIP LOCKED
    LOOP
        UPDATE annotations_queuebookmark
        SET priority = NEW.priority, confidence = CASE WHEN by_confidence THEN NEW.confidence END, part_id = NEW.id
        WHERE id = passed;
    END LOOP;
    RETURN NULL;
END $$;
