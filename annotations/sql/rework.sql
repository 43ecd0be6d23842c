-- Opening finished work again: approved parts that go back to an annotator, and withdrawn submissions.

-- The labels last approved for a part's file, even if the part has gone back to the queue since.
CREATE OR REPLACE FUNCTION last_approved_labels(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT c.id FROM datasets_canonicallabels c JOIN datasets_part p ON p.id = c.part_id AND p.blob_hash = c.blob_hash
        WHERE c.part_id = p_part ORDER BY c.id IS DISTINCT FROM p.canonical_id, c.id DESC LIMIT 1
    );
END $$;

-- Annotators can't read approved labels, so rework starts from a draft that copies them. It replaces a draft
-- from before the approval, and leaves a later one. A part that was queued again and then given new pre-labels
-- starts from those.
CREATE OR REPLACE FUNCTION draft_approved_labels(p_part uuid, p_annotator uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    approved uuid := last_approved_labels(p_part);
    replaced integer;
BEGIN
    IF approved IS NULL THEN
        RETURN;
    ELSIF newest_pre_label(p_part) > approved AND (SELECT canonical_id IS NULL FROM datasets_part WHERE id = p_part) THEN
        RETURN;
    END IF;
    DELETE FROM annotations_annotation v USING datasets_canonicallabels c
    WHERE c.id = approved AND v.part_id = p_part AND v.blob_hash = c.blob_hash AND v.author_id = p_annotator
      AND v.kind = 'draft' AND id_at(v.saved_at) < approved
    RETURNING v.revision INTO replaced;
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, revision)
    SELECT new_id(), now(), now(), workspace_id, p_part, 'draft', p_annotator, blob_hash, labels, instances, coalesce(replaced, 0) + 1
    FROM datasets_canonicallabels WHERE id = approved
    ON CONFLICT DO NOTHING;
END $$;

-- Queues an open or approved part, and returns its earlier status. An approved part stops counting as approved,
-- so it returns to the queue if an annotator gives it up.
CREATE OR REPLACE FUNCTION requeue_part(p_part uuid) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    earlier text;
BEGIN
    PERFORM lock_part(p_part, 'parts.team.update');
    SELECT status INTO earlier FROM datasets_part WHERE id = p_part;
    IF earlier IN ('unannotated', 'in-review') THEN
        PERFORM refuse(409, format('A part that is %s can''t be sent back to the queue.', earlier));
    ELSIF earlier = 'approved' AND is_stand_in(p_part) THEN
        PERFORM refuse(409, 'This is a copy that has been scored. Send its original back instead.');
    ELSIF earlier <> 'pre-labeled' THEN
        PERFORM end_assignment(p_part, 'unassigned');
        UPDATE datasets_part SET status = 'pre-labeled', canonical_id = NULL WHERE id = p_part;
        -- Gold copies that nobody has claimed now have no answer to be scored against.
        DELETE FROM datasets_standin WHERE part_id = ANY(ARRAY(
            SELECT copy.id FROM datasets_standin s JOIN datasets_part copy ON copy.id = s.part_id
            WHERE s.original_id = p_part AND s.purpose = 'gold' AND copy.status = 'pre-labeled'
            FOR UPDATE OF copy SKIP LOCKED
        ));
    END IF;
    RETURN earlier;
END $$;

-- Turns the caller's submission back into their draft, and returns the submission's id. An annotator has the
-- part open again. A stand-in can be withdrawn like any other part, and is scored when it is next submitted.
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

    UPDATE annotations_assignment SET state = 'open', active_at = now(), lease_expires_at = lease_end(workspace_id)
    WHERE part_id = p_part AND state = 'submitted' AND user_holds(caller, 'queue.own.claim', workspace_id);
    IF FOUND THEN
        UPDATE datasets_part SET status = 'in-progress' WHERE id = p_part;
    ELSE
        PERFORM end_assignment(p_part, 'unassigned');
        PERFORM put_back(p_part);
    END IF;
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, revision)
    VALUES (
        new_id(), now(), clock_timestamp(), part.workspace_id, p_part, 'draft', caller,
        part.blob_hash, latest.labels, latest.instances, 1
    )
    ON CONFLICT DO NOTHING;
    UPDATE datasets_standin SET annotator_id = NULL, agreeing_faces = NULL WHERE part_id = p_part;
    DELETE FROM annotations_workentry WHERE part_id = p_part AND kind = 'gold';
    RETURN latest.id;
END $$;

GRANT EXECUTE ON FUNCTION requeue_part, withdraw_submission TO partkeep_user, partkeep_service;
