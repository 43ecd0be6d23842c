-- Submitting labels and deciding on them.

-- A part's newest version that is neither a draft nor a pre-label.
CREATE OR REPLACE FUNCTION latest_version(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT v.id FROM annotations_annotation v
        JOIN datasets_part p ON p.id = v.part_id AND p.blob_hash = v.blob_hash
        WHERE v.part_id = p_part AND v.kind IN ('submission', 'import')
        ORDER BY v.saved_at DESC, v.id DESC LIMIT 1
    );
END $$;

-- Whether a submission must wait for a reviewer, by the project's review mode or else the `review.policy`
-- setting. Sampling is random, so an annotator can't predict which submissions are reviewed.
CREATE OR REPLACE FUNCTION picked_for_review(p_project uuid) RETURNS boolean
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    policy jsonb := (
        SELECT CASE review_mode WHEN '' THEN workspace_setting('review.policy', workspace_id)
               ELSE jsonb_build_object('mode', review_mode, 'percent', review_percent) END
        FROM datasets_project WHERE id = p_project
    );
BEGIN
    RETURN CASE policy ->> 'mode'
        WHEN 'none' THEN false
        WHEN 'sample' THEN random() * 100 < coalesce((policy -> 'percent')::float, 20)
        ELSE true
    END;
END $$;

-- The numbers of a label set's retired classes, but for those that were merged into a class that is offered.
CREATE OR REPLACE FUNCTION retired_classes(p_label_set uuid) RETURNS smallint[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT number FROM datasets_labelclass c
        WHERE label_set_id = p_label_set AND retired
          AND (SELECT retired FROM datasets_labelclass WHERE label_set_id = p_label_set AND number = c.merged_into) IS NOT false
    );
END $$;

-- Refuses labels that give a face a retired class, and names those faces as `Classes.require_offered` does.
CREATE OR REPLACE FUNCTION refuse_retired_classes(p_status integer, p_label_set uuid, p_labels smallint[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    unusable smallint[] := retired_classes(p_label_set);
BEGIN
    IF p_labels && unusable THEN
        PERFORM refuse(p_status, string_agg(sentence, ' ' ORDER BY first_face)) FROM (
            SELECT min(position) AS first_face, format(
                'The class %s is retired. Relabel these faces: %s%s.',
                c.name, array_to_string((array_agg(position - 1 ORDER BY position))[:50], ', '),
                CASE WHEN count(*) > 50 THEN format(' and %s more', count(*) - 50) END
            ) AS sentence
            FROM unnest(p_labels) WITH ORDINALITY AS face (label, position)
            JOIN datasets_labelclass c ON c.label_set_id = p_label_set AND c.number = face.label
            WHERE face.label = ANY(unusable) GROUP BY c.name
        ) by_class;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION require_fitting_labels(p_part uuid, p_blob_hash text, p_labels smallint[], p_instances jsonb)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    IF part.face_count IS NULL OR part.blob_hash IS DISTINCT FROM p_blob_hash THEN
        PERFORM refuse(409, 'The part''s file has changed, or is not ready to be labelled.');
    ELSIF (array_dims(p_labels) = format('[1:%s]', part.face_count) AND p_labels <@ ARRAY(
        SELECT number FROM datasets_labelclass WHERE label_set_id = part.label_set_id
    )) IS NOT TRUE THEN
        PERFORM refuse(400, 'Every face needs a class from the project''s label set.');
    ELSIF (
        SELECT count(*) <> count(DISTINCT face) FILTER (WHERE face::text ~ '^\d+$' AND face < to_jsonb(part.face_count))
        FROM jsonb_array_elements(p_instances) AS instance, jsonb_array_elements(instance) AS face
    ) THEN
        PERFORM refuse(400, 'An instance must list faces of this part, and no face may be in two instances.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION submit_labels(p_part uuid, p_blob_hash text, p_labels smallint[], p_instances jsonb DEFAULT '[]')
RETURNS TABLE (version uuid, is_new boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    is_first_pass boolean;
    is_second_try boolean;
    skips_review boolean;
    approved uuid;
    part datasets_part;
    latest annotations_annotation;
BEGIN
    PERFORM lock_part(p_part, 'annotations.own.create');
    SELECT * INTO part FROM datasets_part WHERE id = p_part;

    UPDATE annotations_assignment
    SET state = 'submitted', active_at = now(), lease_expires_at = coalesce(lease_expires_at, now())
    WHERE part_id = p_part AND annotator_id = caller AND state = 'open'
    RETURNING NOT sent_back INTO is_first_pass;
    IF NOT FOUND THEN
        SELECT * INTO latest FROM annotations_annotation WHERE id = (SELECT latest_version(p_part));
        IF latest.kind = 'submission' AND latest.author_id = caller AND latest.labels = p_labels
            AND latest.instances = p_instances
            AND (part.status = 'in-review' OR (part.status = 'approved' AND EXISTS (
                SELECT FROM datasets_canonicallabels WHERE id = part.canonical_id AND (labels, instances) = (p_labels, p_instances)
            )))
            AND NOT EXISTS (SELECT FROM annotations_review WHERE annotation_id = latest.id AND decision = 'reject')
        THEN
            RETURN QUERY SELECT latest.id, false;
            RETURN;
        END IF;

        IF part.workspace_id <> ALL(workspaces_with('parts.team.read')) THEN
            IF EXISTS (SELECT FROM annotations_assignment WHERE part_id = p_part AND annotator_id = caller) THEN
                PERFORM refuse(409, 'This part is no longer open for you. Your saved work is kept.');
            END IF;
            PERFORM refuse(403, 'You can submit only a part that is assigned to you.', 'parts.team.read');
        ELSIF part.status = 'in-progress' THEN
            PERFORM refuse(409, 'An annotator is working on this part. Unassign it first.');
        ELSIF part.status = 'in-review' AND latest.author_id IS DISTINCT FROM caller
            AND part.workspace_id <> ALL(workspaces_with('annotations.team.review'))
        THEN
            PERFORM refuse(409, 'Someone else''s labels for this part are waiting for review.');
        END IF;
    END IF;

    IF part.status = 'unannotated' THEN
        PERFORM refuse(409, 'The part''s file has changed, or is not ready to be labelled.');
    END IF;
    PERFORM require_fitting_labels(p_part, p_blob_hash, p_labels, p_instances);
    PERFORM refuse_retired_classes(400, part.label_set_id, p_labels);

    approved := last_approved_labels(p_part);
    is_second_try := EXISTS (
        SELECT FROM annotations_annotation
        WHERE part_id = p_part AND author_id = caller AND kind = 'submission' AND blob_hash = part.blob_hash
          AND (approved IS NULL OR id > approved)
    );
    -- Labels for a part that is in review already are a correction, and not new work.
    IF part.status <> 'in-review' AND caller IS NOT NULL THEN
        PERFORM note_activity(part.project_id, caller);
        PERFORM record_work(p_part, caller, CASE WHEN is_second_try THEN 'resubmitted' ELSE 'submitted' END);
    END IF;

    version := new_id();
    is_new := true;
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, revision)
    VALUES (
        version, now(), clock_timestamp(), part.workspace_id, p_part, 'submission', caller,
        part.blob_hash, p_labels, p_instances, 1
    );
    DELETE FROM annotations_annotation
    WHERE part_id = p_part AND author_id = caller AND kind = 'draft' AND blob_hash = part.blob_hash;
    PERFORM score_stand_in(p_part, p_labels);
    -- A submission always goes to a reviewer if the work was sent back or withdrawn, would replace approved
    -- labels, or gets a second opinion. Otherwise an annotator could withdraw until the sample missed them.
    IF is_first_pass AND NOT is_second_try AND approved IS NULL THEN
        skips_review := NOT draw_overlap(p_part);
    END IF;
    IF skips_review AND NOT picked_for_review(part.project_id) THEN
        PERFORM record_work(p_part, caller, 'approved');
        PERFORM end_assignment(p_part, 'approved');
        PERFORM promote_labels(p_part, p_labels, NULL, p_instances);
        PERFORM record_system_event('part.approved', p_part, jsonb_build_object('version', version, 'by', 'review.policy'));
    ELSE
        -- Submitting over approved labels withdraws the approval only if the caller may update the part.
        -- Anyone else's submission is a proposal, and the part counts as approved until a reviewer decides.
        UPDATE datasets_part
        SET status = 'in-review', has_proposal = CASE WHEN part.status = 'approved' OR part.has_proposal THEN
            workspace_id <> ALL(
                workspaces_with('parts.team.update')
                || CASE WHEN owner_id = caller THEN workspaces_with('parts.own.update') END
            ) ELSE false END
        WHERE id = p_part;
    END IF;
    RETURN NEXT;
END $$;

-- Locks a part that is in review, and returns the submission that awaits a decision. `p_seen` is the
-- submission that the reviewer looked at, or NULL to skip checking that it is still the newest.
CREATE OR REPLACE FUNCTION begin_review(p_part uuid, p_seen uuid) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    current_status text;
BEGIN
    -- A rejection reopens the assignment. Lock the annotator, so that this can't race with their offboarding.
    PERFORM lock_annotator(annotator_id) FROM annotations_assignment WHERE part_id = p_part AND state = 'submitted';
    PERFORM lock_part(p_part, 'annotations.team.review');
    SELECT status INTO current_status FROM datasets_part WHERE id = p_part;
    IF current_status <> 'in-review' THEN
        PERFORM refuse(409, format('The part is %s, not in review.', current_status));
    ELSIF p_seen <> latest_version(p_part) THEN
        PERFORM refuse(409, 'Newer labels have been submitted. Review the newer labels first.');
    END IF;
    RETURN latest_version(p_part);
END $$;

CREATE OR REPLACE FUNCTION review_part(p_part uuid, p_seen uuid, p_decision text, p_comment text) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    pending uuid := begin_review(p_part, p_seen);
    submission annotations_annotation;
BEGIN
    IF p_decision NOT IN ('approve', 'reject') THEN
        PERFORM refuse(400, 'The decision is approve or reject.');
    END IF;
    SELECT * INTO submission FROM annotations_annotation WHERE id = pending;
    IF p_decision = 'approve' THEN
        PERFORM refuse_retired_classes(409, label_set_id, submission.labels) FROM datasets_part WHERE id = p_part;
    END IF;
    PERFORM record_work(p_part, submitter_of(p_part), CASE p_decision WHEN 'approve' THEN 'approved' ELSE 'sent-back' END);
    INSERT INTO annotations_review
        (id, created_at, workspace_id, part_id, annotation_id, reviewer_id, decision, comment)
    VALUES (new_id(), now(), submission.workspace_id, p_part, pending, caller_id(), p_decision, p_comment);

    IF p_decision = 'approve' THEN
        PERFORM end_assignment(p_part, 'approved');
        PERFORM promote_labels(p_part, submission.labels, caller_id(), submission.instances);
        RETURN pending;
    END IF;

    -- Work sent back to someone who has left would never be finished.
    UPDATE annotations_assignment
    SET state = 'open', sent_back = true, reason = p_comment, active_at = now(),
        lease_expires_at = lease_end(workspace_id)
    WHERE part_id = p_part AND state = 'submitted' AND user_holds(annotator_id, 'queue.own.claim', workspace_id);
    IF FOUND THEN
        UPDATE datasets_part SET status = 'in-progress' WHERE id = p_part;
    ELSE
        PERFORM end_assignment(p_part, 'unassigned', p_comment);
        PERFORM put_back(p_part);
    END IF;
    RETURN pending;
END $$;

GRANT EXECUTE ON FUNCTION submit_labels, begin_review, review_part TO partkeep_user, partkeep_service;
