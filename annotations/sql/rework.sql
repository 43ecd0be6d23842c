-- Opening finished work again: approved parts that go back to an annotator, and withdrawn submissions.

-- Queues open or approved parts of one workspace. An approved part stops counting as approved, so it returns to
-- the queue if an annotator gives it up. Returns a row for each part that still exists: its earlier status, and
-- why it had to stay as it was.
CREATE OR REPLACE FUNCTION requeue_parts(p_parts uuid[], p_workspace uuid) RETURNS TABLE (part uuid, earlier text, problem text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    locked uuid[];
    changing uuid[] := '{}';
    cleared uuid[];
BEGIN
    locked := lock_permitted_parts(p_parts, p_workspace, 'parts.team.update');
    FOR part, earlier, problem IN
        SELECT id, status, CASE
            WHEN error = reported_as_broken() THEN NULL
            WHEN status IN ('unannotated', 'in-review') THEN format('A part that is %s can''t be sent back to the queue.', status)
            WHEN status = 'approved' AND is_stand_in(id) THEN 'This is a copy that has been scored. Send its original back instead.'
        END
        FROM datasets_part WHERE id = ANY(locked)
    LOOP
        IF problem IS NULL AND earlier NOT IN ('pre-labeled', 'unannotated') THEN
            changing := changing || part;
        END IF;
        RETURN NEXT;
    END LOOP;

    WITH fine AS (UPDATE datasets_part SET error = '' WHERE id = ANY(locked) AND error = reported_as_broken() RETURNING id)
    SELECT array_agg(id) INTO cleared FROM fine;
    PERFORM change_status(cleared, 'queued');
    PERFORM unassign_all(changing);
    PERFORM change_status(changing, 'requeued');
    -- Gold copies now have no answer to be scored against.
    PERFORM drop_if_waiting(array_agg(part_id)) FROM datasets_standin WHERE original_id = ANY(changing) AND purpose = 'gold';
END $$;

-- `requeue_parts` for one part, which refuses a problem. Returns the part's earlier status.
CREATE OR REPLACE FUNCTION requeue_part(p_part uuid) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    outcome record;
BEGIN
    SELECT * INTO outcome FROM requeue_parts(ARRAY[p_part], (SELECT workspace_id FROM datasets_part WHERE id = p_part));
    IF NOT FOUND THEN
        PERFORM refuse(404, 'The part has been deleted.');
    ELSIF outcome.problem IS NOT NULL THEN
        PERFORM refuse(409, outcome.problem);
    END IF;
    RETURN outcome.earlier;
END $$;

-- Turns the caller's submission back into their draft, and returns the submission's id. An annotator has the
-- part open again. A stand-in can be withdrawn like any other part, and keeps its score.
CREATE OR REPLACE FUNCTION withdraw_submission(p_part uuid) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    part datasets_part;
    latest annotations_annotation;
BEGIN
    -- This reopens an assignment. Lock the annotator, so that it can't race with their offboarding.
    PERFORM lock_annotator(caller);
    PERFORM lock_part(p_part, 'annotations.own.create');
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    SELECT * INTO latest FROM annotations_annotation WHERE id = (SELECT latest_version(p_part));
    IF NOT EXISTS (SELECT FROM annotations_annotation WHERE part_id = p_part AND author_id = caller AND kind = 'submission')
        AND NOT EXISTS (SELECT FROM annotations_assignment WHERE part_id = p_part AND annotator_id = caller AND state = 'open')
    THEN
        PERFORM refuse(403, 'You can withdraw only your own submission.');
    ELSIF part.status <> 'in-review' THEN
        PERFORM refuse(409, 'This part is not waiting for review, so there is nothing to withdraw.');
    ELSIF latest.author_id IS DISTINCT FROM caller THEN
        PERFORM refuse(409, 'Someone else has submitted newer labels, so yours can''t be withdrawn.');
    ELSIF submitter_of(p_part) <> caller THEN
        PERFORM refuse(409, 'Your labels correct someone else''s submission. Approve or reject the part instead.');
    END IF;

    PERFORM refuse_if_sampled(p_part);
    PERFORM return_from_review(p_part, 'withdrawn', '', NULL);
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, field_values, revision)
    VALUES (
        new_id(), now(), clock_timestamp(), part.workspace_id, p_part, 'draft', caller,
        part.blob_hash, latest.labels, latest.instances, latest.field_values, next_revision(p_part, caller)
    )
    ON CONFLICT DO NOTHING;
    RETURN latest.id;
END $$;

GRANT EXECUTE ON FUNCTION requeue_part, requeue_parts, withdraw_submission TO partkeep_user, partkeep_service;
