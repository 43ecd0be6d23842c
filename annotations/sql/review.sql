-- Deciding on submissions.

-- Locks a part that is in review, and returns the submission that awaits a decision. `p_seen` is the
-- submission that the reviewer looked at, or NULL to skip checking that it is still the newest.
CREATE OR REPLACE FUNCTION begin_review(p_part uuid, p_seen uuid) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
BEGIN
    -- A rejection reopens the assignment. Lock the annotator, so that this can't race with their offboarding.
    PERFORM lock_annotator(annotator_id) FROM annotations_assignment WHERE part_id = p_part AND state = 'submitted';
    PERFORM lock_part(p_part, 'annotations.team.review');
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    IF part.status <> 'in-review' THEN
        PERFORM refuse(409, format('The part is %s, not in review.', part.status));
    ELSIF caller_holds('queue.team.review', part.workspace_id, part.project_id) AND NOT is_for_review(p_part)
        AND NOT caller_holds('parts.team.update', part.workspace_id, part.project_id)
    THEN
        PERFORM refuse(403, 'A reviewer can''t decide on their own submission.', 'parts.team.update');
    ELSIF p_seen <> latest_version(p_part) THEN
        PERFORM refuse(409, 'Newer labels have been submitted. Review the newer labels first.');
    END IF;
    RETURN latest_version(p_part);
END $$;

-- Refuses to approve a part whose second opinion has not come, unless the reviewer has chosen to go without.
CREATE OR REPLACE FUNCTION require_second_opinion(p_part uuid, p_go_without boolean) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT awaits_second_opinion(p_part) THEN
        RETURN;
    ELSIF p_go_without IS NOT TRUE THEN
        PERFORM refuse(409, 'A second annotator has yet to label this part. Wait for them, or approve it without a second opinion.');
    END IF;
    PERFORM drop_if_waiting(array_agg(part_id)) FROM datasets_standin
    WHERE original_id = p_part AND purpose = 'overlap' AND annotator_id IS NULL;
END $$;

CREATE OR REPLACE FUNCTION review_part(
    p_part uuid, p_seen uuid, p_decision text, p_comment text, p_without_second_opinion boolean DEFAULT false,
    p_notes jsonb DEFAULT '[]', p_corrections jsonb DEFAULT '{}'
) RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    pending uuid := begin_review(p_part, p_seen);
    submission annotations_annotation;
BEGIN
    SELECT * INTO submission FROM annotations_annotation WHERE id = pending;
    IF p_decision = 'approve' THEN
        PERFORM refuse_retired_classes(409, label_set_id, submission.labels) FROM datasets_part WHERE id = p_part;
        PERFORM require_second_opinion(p_part, p_without_second_opinion);
    ELSIF p_decision IS DISTINCT FROM 'reject' THEN
        PERFORM refuse(400, 'The decision is approve or reject.');
    END IF;
    INSERT INTO annotations_review (id, created_at, workspace_id, part_id, annotation_id, reviewer_id, decision, comment, notes, corrections)
    VALUES (new_id(), now(), submission.workspace_id, p_part, pending, caller_id(), p_decision, p_comment, p_notes, p_corrections);
    IF p_decision = 'approve' THEN
        PERFORM approve_version(pending, caller_id(), 'review');
    ELSE
        PERFORM return_from_review(p_part, 'rejected', 'review', p_comment);
    END IF;
    RETURN pending;
END $$;

-- Whether a stand-in that is in review should be approved now, if it is to keep step with real work: a reviewer
-- has decided something that its annotator submitted later, or it is older than `p_older_than` and no earlier
-- real submission of theirs is still in review.
CREATE OR REPLACE FUNCTION is_due_to_settle(p_part uuid, p_older_than interval) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    copy annotations_annotation;
BEGIN
    SELECT * INTO copy FROM annotations_annotation WHERE id = (SELECT latest_version(p_part));
    RETURN EXISTS (
        SELECT FROM datasets_partevent e
        WHERE e.person_id = copy.author_id AND e.created_at > copy.saved_at AND e.workspace_id = copy.workspace_id
          AND e.action IN ('approved', 'rejected') AND e.reason = 'review' AND (
              SELECT max(created_at) FILTER (WHERE action = 'submitted' AND id < e.id) FROM datasets_partevent WHERE part_id = e.part_id
          ) > copy.saved_at
    ) OR (copy.saved_at < clock_timestamp() - p_older_than AND NOT EXISTS (
        SELECT FROM annotations_assignment
        WHERE annotator_id = copy.author_id AND state = 'submitted' AND workspace_id = copy.workspace_id
          AND NOT is_stand_in(part_id) AND latest_version(part_id) < copy.id
    ));
END $$;

-- Approves the stand-ins that are due. No reviewer sees a stand-in, so it would otherwise stay in review for ever.
-- Each gets a decision with no reviewer, dated within the last minute, because its annotator can read decisions.
CREATE OR REPLACE FUNCTION settle_stand_ins(p_older_than interval) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    due uuid;
    version uuid;
BEGIN
    FOR due IN
        SELECT p.id FROM datasets_part p
        WHERE p.status = 'in-review' AND CASE WHEN is_stand_in(p.id) THEN is_due_to_settle(p.id, p_older_than) END
        FOR NO KEY UPDATE SKIP LOCKED
    LOOP
        version := latest_version(due);
        INSERT INTO annotations_review (id, created_at, workspace_id, part_id, annotation_id, decision, comment)
        SELECT new_id(), now() - random() * least(interval '1 minute', greatest(now() - saved_at, '0')), workspace_id, due, id, 'approve', ''
        FROM annotations_annotation WHERE id = version;
        PERFORM approve_version(version, NULL, 'check');
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION begin_review, review_part TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION settle_stand_ins TO partkeep_service;
