-- The steps that begin and end assignments, for the functions in the other files. They check no permission.

CREATE OR REPLACE FUNCTION lease_end(p_workspace uuid) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN now() + coalesce(workspace_setting('queue.lease_hours', p_workspace)::float, 24) * interval '1 hour';
END $$;

CREATE OR REPLACE FUNCTION lock_annotator(p_user uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('annotator ' || p_user, 0));
END $$;

-- Writes an audit event with 'system' as its actor, for a change to a part that the caller did not ask for.
CREATE OR REPLACE FUNCTION record_system_event(p_action text, p_part uuid, p_details jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_name, credential, action,
        target_type, target_id, target_name, details
    )
    SELECT new_id(), now(), w.tenant_id, w.id, 'system', '', p_action, 'part', p.id, p.name, p_details
    FROM datasets_part p JOIN accounts_workspace w ON w.id = p.workspace_id
    WHERE p.id = p_part;
END $$;

-- Writes the audit event of the caller's claim or submission, as `accounts.access.audit.record` would in a round
-- trip of its own. With no credential it writes nothing, because an earlier release's web process then does.
CREATE OR REPLACE FUNCTION record_caller_event(p_action text, p_part uuid, p_details jsonb, p_credential text, p_address inet)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    caller uuid := nullif(current_setting('partkeep.user_id', true), '');
    agent uuid := nullif(current_setting('partkeep.agent_id', true), '');
    part record;
BEGIN
    IF p_credential IS NULL THEN
        RETURN;
    ELSIF agent IS NOT NULL THEN
        IF running_agent() IS NULL THEN
            PERFORM refuse(403, 'The agent has been turned off.');
        END IF;
        p_details := p_details || jsonb_build_object('agent', (SELECT name FROM accounts_agent WHERE id = agent));
    END IF;
    SELECT name, workspace_id, project_id INTO part FROM datasets_part WHERE id = p_part;
    IF is_masked_for(caller, part.project_id) THEN
        p_details := p_details || jsonb_build_object('alias', part_alias(p_part));
    END IF;
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_id, actor_name, agent_id,
        credential, address, action, target_type, target_id, target_name, details
    ) VALUES (
        new_id(), clock_timestamp(), active_tenant(), part.workspace_id, caller,
        coalesce((SELECT email FROM accounts_user WHERE id = caller), 'agent ' || (p_details ->> 'agent')), agent,
        p_credential, p_address, p_action, 'part', p_part, part.name, p_details
    );
END $$;

-- Opens an assignment of each of these locked parts. With no `p_lease_end`, the lease starts when the annotator
-- opens the part.
CREATE OR REPLACE FUNCTION begin_assignments(p_parts uuid[], p_action text, p_annotator uuid, p_lease_end timestamptz)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    PERFORM change_status(p_parts, p_action, p_person => p_annotator);
    INSERT INTO annotations_assignment
        (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, sent_back, reason)
    SELECT new_id(), now(), workspace_id, id, p_annotator, 'open', now(), p_lease_end, false, ''
    FROM datasets_part WHERE id = ANY(p_parts) ORDER BY id;
    PERFORM draft_approved_labels(part_id, p_annotator)
    FROM (SELECT DISTINCT part_id FROM datasets_canonicallabels WHERE part_id = ANY(p_parts)) approved_before;
END $$;

-- Ends a part's active assignment, if it has one, and returns the annotator's id. Lock the part before
-- calling.
CREATE OR REPLACE FUNCTION end_assignment(p_part uuid, p_state text, p_reason text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    annotator uuid;
BEGIN
    UPDATE annotations_assignment
    SET state = p_state, reason = coalesce(p_reason, reason), ended_at = now()
    WHERE part_id = p_part AND state IN ('open', 'submitted')
    RETURNING annotator_id INTO annotator;
    RETURN annotator;
END $$;

-- `end_assignment` for many locked parts, whose assignments end as 'unassigned'.
CREATE OR REPLACE FUNCTION unassign_all(p_parts uuid[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    UPDATE annotations_assignment SET state = 'unassigned', ended_at = now()
    WHERE part_id = ANY(p_parts) AND state IN ('open', 'submitted');
END $$;

-- Takes a locked part out of review without approving it. Its annotator has it open again, and `p_comment` tells
-- them why it was sent back. Work sent back to someone who has left, or is paused, would never be finished, so such
-- a part goes back to where it was before.
CREATE OR REPLACE FUNCTION return_from_review(p_part uuid, p_action text, p_reason text, p_comment text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    submitter uuid := submitter_of(p_part);
    project uuid := (SELECT project_id FROM datasets_part WHERE id = p_part);
    is_open boolean;
BEGIN
    UPDATE annotations_assignment
    SET state = 'open', sent_back = sent_back OR p_comment IS NOT NULL, reason = coalesce(p_comment, reason), sampled = false,
        active_at = now(), lease_expires_at = lease_end(workspace_id)
    WHERE part_id = p_part AND state = 'submitted' AND user_holds(annotator_id, 'queue.own.claim', workspace_id, project);
    is_open := FOUND;
    IF NOT is_open THEN
        PERFORM end_assignment(p_part, 'unassigned', p_comment);
    END IF;
    PERFORM change_status(ARRAY[p_part], p_action, CASE WHEN is_open THEN 'in-progress' END, p_reason, p_person => submitter);
END $$;

-- Approves a version of a locked part that is in review, and credits whoever submitted the part.
CREATE OR REPLACE FUNCTION approve_version(p_version uuid, p_approver uuid, p_reason text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    version annotations_annotation;
BEGIN
    SELECT * INTO version FROM annotations_annotation WHERE id = p_version;
    PERFORM promote_labels(
        version.part_id, version.labels, p_approver, version.instances, p_reason, submitter_of(version.part_id),
        p_values => version.field_values
    );
    PERFORM end_assignment(version.part_id, 'approved');
END $$;

-- A new file may mend what a part was handed back for, so the queue offers the part to everyone again.
CREATE OR REPLACE FUNCTION supersede_assignment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM end_assignment(NEW.id, 'superseded');
    UPDATE annotations_assignment SET state = 'superseded' WHERE part_id = NEW.id AND state = 'handed-back';
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION end_assignment, record_system_event TO partkeep_service;
