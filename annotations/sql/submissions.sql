-- Submitting labels. `submit_labels`, at the end, puts the steps together. Their `p_part` is the part's row, as it
-- was once locked.

-- Marks the caller's open assignment of a part as submitted, and returns it. All NULL if they have none.
CREATE OR REPLACE FUNCTION close_open_assignment(p_part record, p_caller uuid) RETURNS record
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    turn annotations_assignment;
BEGIN
    UPDATE annotations_assignment
    SET state = 'submitted', active_at = now(), lease_expires_at = coalesce(lease_expires_at, now())
    WHERE part_id = p_part.id AND annotator_id = p_caller AND state = 'open'
    RETURNING * INTO turn;
    RETURN turn;
END $$;

-- The caller's standing submission, if these are its labels and so the request is only a repeat.
CREATE OR REPLACE FUNCTION repeated_submission(p_part record, p_caller uuid, p_labels smallint[], p_instances jsonb, p_values jsonb)
RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN v.id FROM annotations_annotation v
    WHERE v.id = (SELECT latest_version(p_part.id)) AND v.kind = 'submission' AND v.author_id = p_caller
      AND (v.labels, v.instances, v.field_values) = (p_labels, p_instances, p_values)
      AND NOT EXISTS (SELECT FROM annotations_review WHERE annotation_id = v.id AND decision = 'reject')
      AND (p_part.status = 'in-review' OR (p_part.status = 'approved' AND EXISTS (
          SELECT FROM datasets_canonicallabels
          WHERE id = p_part.canonical_id AND (labels, instances, field_values) = (p_labels, p_instances, p_values)
      )));
END $$;

-- Its annotator sees at once whether a submission was drawn for review, so they must not be able to take it back.
CREATE OR REPLACE FUNCTION refuse_if_sampled(p_part uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM annotations_assignment WHERE part_id = p_part AND state = 'submitted' AND sampled) THEN
        PERFORM refuse(409, 'This project reviews a sample of the work, so a submission can''t be taken back.');
    END IF;
END $$;

-- Refuses a caller who has no open assignment, unless they are correcting a part that they review, or may label any
-- part and nobody else is on this one.
CREATE OR REPLACE FUNCTION require_free_to_label(p_part record, p_caller uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF caller_holds('queue.team.review', p_part.workspace_id, p_part.project_id) AND is_for_review(p_part.id) THEN
        RETURN;
    ELSIF NOT caller_holds('parts.team.read', p_part.workspace_id, p_part.project_id) THEN
        IF EXISTS (SELECT FROM annotations_assignment WHERE part_id = p_part.id AND annotator_id = p_caller) THEN
            PERFORM refuse(409, 'This part is no longer open for you. Your saved work is kept.');
        END IF;
        PERFORM refuse(403, 'You can submit only a part that is assigned to you.', 'parts.team.read');
    ELSIF p_part.status = 'unannotated' THEN
        PERFORM refuse(409, 'The part''s file has changed, or is not ready to be labelled.');
    ELSIF p_part.status = 'in-progress' THEN
        PERFORM refuse(409, 'An annotator is working on this part. Unassign it first.');
    ELSIF p_part.status = 'in-review' AND NOT caller_holds('annotations.team.review', p_part.workspace_id, p_part.project_id) THEN
        IF (SELECT author_id FROM annotations_annotation WHERE id = (SELECT latest_version(p_part.id))) IS DISTINCT FROM p_caller THEN
            PERFORM refuse(409, 'Someone else''s labels for this part are waiting for review.');
        END IF;
        PERFORM refuse_if_sampled(p_part.id);
    END IF;
END $$;

-- The share of a project's submissions that wait for a reviewer, from 0 to 100, by its review mode or else the
-- `review.policy` setting.
CREATE OR REPLACE FUNCTION percent_reviewed(p_project record) RETURNS float
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    policy jsonb := CASE p_project.review_mode WHEN '' THEN workspace_setting('review.policy', p_project.workspace_id)
                    ELSE jsonb_build_object('mode', p_project.review_mode, 'percent', p_project.review_percent) END;
BEGIN
    RETURN CASE policy ->> 'mode' WHEN 'none' THEN 0 WHEN 'sample' THEN coalesce((policy -> 'percent')::float, 20) ELSE 100 END;
END $$;

-- Draws what happens to a submission from the queue, for stand-ins as for real parts. It always goes to a reviewer
-- if it would replace approved labels, or if the caller has submitted the part before, as they could otherwise try
-- until the sample missed them. `is_sampled` means that it goes to a reviewer by chance alone.
CREATE OR REPLACE FUNCTION draw_checks(
    p_part record, p_caller uuid, OUT skips_review boolean, OUT wants_opinion boolean, OUT is_sampled boolean
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
    percent float;
BEGIN
    IF EXISTS (
        SELECT FROM datasets_canonicallabels WHERE part_id = p_part.id AND blob_hash = p_part.blob_hash
        UNION ALL
        SELECT FROM annotations_annotation
        WHERE part_id = p_part.id AND blob_hash = p_part.blob_hash AND kind = 'submission' AND p_caller IS NOT DISTINCT FROM author_id
    ) THEN
        RETURN;
    END IF;
    SELECT * INTO project FROM datasets_project WHERE id = p_part.project_id;
    percent := percent_reviewed(project);
    wants_opinion := random() * 100 < project.overlap_percent;
    skips_review := NOT wants_opinion AND random() * 100 >= percent AND NOT awaits_second_opinion(p_part.id);
    is_sampled := NOT skips_review AND percent < 100 AND project.overlap_percent < 100;
END $$;

-- Saves a submission in place of the caller's draft, and returns its id.
CREATE OR REPLACE FUNCTION store_submission(p_part record, p_caller uuid, p_labels smallint[], p_instances jsonb, p_values jsonb)
RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    version uuid := new_id();
BEGIN
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, field_values, revision)
    VALUES (
        version, now(), clock_timestamp(), p_part.workspace_id, p_part.id, 'submission', p_caller,
        p_part.blob_hash, p_labels, p_instances, p_values, next_revision(p_part.id, p_caller)
    );
    DELETE FROM annotations_annotation
    WHERE part_id = p_part.id AND author_id = p_caller AND kind = 'draft' AND blob_hash = p_part.blob_hash;
    RETURN version;
END $$;

-- Puts a part in review. Labels for one that is there already are a correction, and not new work.
CREATE OR REPLACE FUNCTION enter_review(p_part record, p_caller uuid, p_began timestamptz, p_is_sampled boolean) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    is_new_work boolean := p_part.status <> 'in-review';
    is_proposal boolean := false;
BEGIN
    -- Submitting over approved labels withdraws the approval only if the caller may update the part.
    -- Anyone else's submission is a proposal, and the part counts as approved until a reviewer decides.
    IF p_part.status = 'approved' OR p_part.has_proposal THEN
        is_proposal := NOT caller_holds('parts.team.update', p_part.workspace_id, p_part.project_id)
            AND (p_part.owner_id = p_caller AND caller_holds('parts.own.update', p_part.workspace_id, p_part.project_id)) IS NOT TRUE;
    END IF;
    IF p_is_sampled THEN
        UPDATE annotations_assignment SET sampled = true WHERE part_id = p_part.id AND state = 'submitted';
    END IF;
    IF is_new_work AND p_caller IS NOT NULL AND next_attempt(p_part.id, p_caller, 'submitted') <> 'repeat' THEN
        PERFORM note_activity(p_part.project_id, p_caller, true);
    END IF;
    PERFORM change_status(
        ARRAY[p_part.id], CASE WHEN is_new_work THEN 'submitted' ELSE 'corrected' END, NULL, '', p_caller, p_caller,
        p_seconds => extract(epoch FROM clock_timestamp() - p_began), p_is_proposal => is_proposal
    );
END $$;

-- The last two arguments go to `record_caller_event`.
CREATE OR REPLACE FUNCTION submit_labels(
    p_part uuid, p_blob_hash text, p_labels smallint[], p_instances jsonb DEFAULT '[]', p_values jsonb DEFAULT '{}',
    p_credential text DEFAULT NULL, p_address inet DEFAULT NULL
) RETURNS TABLE (version uuid, is_new boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    part datasets_part;
    turn annotations_assignment;
    skips_review boolean;
    wants_opinion boolean;
    is_sampled boolean;
    purpose text;
BEGIN
    PERFORM lock_part(p_part, 'annotations.own.create');
    SELECT * INTO part FROM datasets_part WHERE id = p_part;

    turn := close_open_assignment(part, caller);
    IF turn.id IS NULL THEN
        version := repeated_submission(part, caller, p_labels, p_instances, p_values);
        IF version IS NOT NULL THEN
            RETURN QUERY SELECT version, false;
            RETURN;
        END IF;
        PERFORM require_free_to_label(part, caller);
    ELSIF NOT turn.sent_back THEN
        SELECT * INTO skips_review, wants_opinion, is_sampled FROM draw_checks(part, caller);
    END IF;

    PERFORM require_fitting_labels(p_part, p_blob_hash, p_labels, p_instances);
    PERFORM refuse_retired_classes(400, part.label_set_id, p_labels);
    version := store_submission(part, caller, p_labels, p_instances, p_values);
    PERFORM enter_review(part, caller, coalesce(turn.opened_at, turn.created_at), is_sampled);
    purpose := score_stand_in(p_part, version);
    IF purpose = 'gold' THEN
        PERFORM check_gold_floor(part.project_id, caller);
    END IF;

    IF purpose = 'exam' THEN
        PERFORM mark_exam_answer(p_part, caller, p_labels);
        PERFORM approve_version(version, NULL, 'exam');
    ELSIF wants_opinion THEN
        PERFORM ask_second_opinion(p_part);
    ELSIF skips_review THEN
        PERFORM approve_version(version, NULL, 'sampling');
        PERFORM record_system_event('part.approved', p_part, jsonb_build_object('version', version, 'by', 'review.policy'));
    END IF;
    PERFORM record_caller_event('part.submitted', p_part, jsonb_build_object('version', version), p_credential, p_address);
    is_new := true;
    RETURN NEXT;
END $$;

GRANT EXECUTE ON FUNCTION submit_labels TO partkeep_user, partkeep_service;
