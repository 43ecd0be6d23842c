-- Handing parts out and taking them back. Annotators can update neither parts nor assignments,
-- so each step is a function that checks the caller. `claims.sql` chooses the part that a claim gets.
--
-- To rule out deadlocks, locks are taken in one order: annotator, part, assignment.

CREATE OR REPLACE FUNCTION lease_end(p_workspace uuid) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN now() + coalesce(workspace_setting('queue.lease_hours', p_workspace)::float, 24) * interval '1 hour';
END $$;

-- The ids of the parts assigned to the caller in these states. Policies call this in place of a sub-select,
-- which would bring in the policies of the tables that it reads, and planning those costs more than most
-- queries do. The settings force one cached index plan, which suits every annotator.
CREATE OR REPLACE FUNCTION assigned_parts(p_states text[]) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 20 SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY SELECT part_id FROM annotations_assignment
    WHERE annotator_id = (SELECT caller_id()) AND state = ANY(p_states)
      AND workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[]);
END $$;

CREATE OR REPLACE FUNCTION assigned_files() RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 20 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT blob_id FROM datasets_part WHERE id = ANY(ARRAY(SELECT assigned_parts('{open,submitted}')));
END $$;

-- The columns of a part that submitting needs. No row unless the caller has an open assignment of the part.
CREATE OR REPLACE FUNCTION held_part(p_part uuid)
RETURNS TABLE (part uuid, workspace uuid, label_set uuid, part_name text, hash text, faces integer, part_status text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT p.id, p.workspace_id, p.label_set_id, p.name::text COLLATE "default", p.blob_hash::text, p.face_count, p.status::text
    FROM datasets_part p JOIN annotations_assignment a ON a.part_id = p.id
    WHERE p.id = p_part AND a.state = 'open' AND a.annotator_id = (SELECT caller_id())
      AND a.workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[]);
END $$;

CREATE OR REPLACE FUNCTION lock_annotator(p_user uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('annotator ' || p_user, 0));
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

-- Resets a part's status after its assignment ends: to 'approved' if it has approved labels, or else to
-- 'pre-labeled', which returns it to the queue.
CREATE OR REPLACE FUNCTION put_back(p_part uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE datasets_part
    SET status = CASE WHEN canonical_id IS NULL THEN 'pre-labeled' ELSE 'approved' END, has_proposal = false
    WHERE id = p_part;
END $$;

-- With no `p_lease_end`, the lease starts when the annotator opens the part.
CREATE OR REPLACE FUNCTION begin_assignment(p_part uuid, p_workspace uuid, p_annotator uuid, p_lease_end timestamptz)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_assignment
        (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, sent_back, reason)
    VALUES (new_id(), now(), p_workspace, p_part, p_annotator, 'open', now(), p_lease_end, false, '');
    UPDATE datasets_part SET status = 'in-progress' WHERE id = p_part;
    PERFORM draft_approved_labels(p_part, p_annotator);
END $$;

-- A new file may mend what a part was handed back for, so the queue offers the part to everyone again.
CREATE OR REPLACE FUNCTION supersede_assignment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM end_assignment(NEW.id, 'superseded');
    UPDATE annotations_assignment SET state = 'superseded' WHERE part_id = NEW.id AND state = 'handed-back';
    RETURN NULL;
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

-- Ends the assignments whose lease has expired, in these workspaces or (NULL) in all, and returns how many.
-- Their parts go through `put_back`, and drafts are kept.
CREATE OR REPLACE FUNCTION expire_leases(p_workspaces uuid[]) RETURNS integer
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    idle record;
    expired integer := 0;
BEGIN
    FOR idle IN
        SELECT id, part_id, workspace_id, annotator_id FROM annotations_assignment
        WHERE state = 'open' AND lease_expires_at < now()
          AND (p_workspaces IS NULL OR workspace_id = ANY(p_workspaces))
    LOOP
        PERFORM FROM datasets_part WHERE id = idle.part_id FOR NO KEY UPDATE SKIP LOCKED;
        CONTINUE WHEN NOT FOUND;
        -- Check the lease again, because the annotator may have saved or submitted since the loop began.
        UPDATE annotations_assignment SET state = 'expired', ended_at = now()
        WHERE id = idle.id AND state = 'open' AND lease_expires_at < now();
        CONTINUE WHEN NOT FOUND;
        PERFORM put_back(idle.part_id);
        PERFORM record_system_event('part.lease_expired', idle.part_id, jsonb_build_object('old', idle.annotator_id));
        expired := expired + 1;
    END LOOP;
    RETURN expired;
END $$;

-- Starts or renews the caller's lease of a part, and returns whether they have it open. It also counts as
-- activity, even for someone who labels the part without an assignment.
CREATE OR REPLACE FUNCTION renew_lease(p_part uuid) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    is_open boolean;
BEGIN
    UPDATE annotations_assignment
    SET active_at = now(), lease_expires_at = lease_end(workspace_id),
        opened_at = CASE WHEN lease_expires_at IS NULL THEN now() ELSE opened_at END
    WHERE part_id = p_part AND annotator_id = caller AND state = 'open'
      AND workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[]);
    is_open := FOUND;
    PERFORM note_activity(project_id, caller) FROM datasets_part
    WHERE id = p_part AND caller IS NOT NULL AND (is_open OR (
        workspace_id = ANY((SELECT workspaces_with('annotations.own.create'))::uuid[])
        AND workspace_id = ANY((SELECT workspaces_with('parts.team.read'))::uuid[])
    ));
    RETURN is_open;
END $$;

CREATE OR REPLACE FUNCTION release_part(p_part uuid, p_reason text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM lock_part(p_part, 'queue.own.claim');
    IF NOT EXISTS (
        SELECT FROM annotations_assignment
        WHERE part_id = p_part AND annotator_id = (SELECT caller_id()) AND state = 'open'
    ) THEN
        PERFORM refuse(409, 'This part is not assigned to you, or is no longer open.');
    END IF;
    PERFORM note_activity(project_id, caller_id()) FROM datasets_part WHERE id = p_part;
    PERFORM end_assignment(p_part, 'handed-back', p_reason);
    PERFORM put_back(p_part);
END $$;

-- Assigns a part to an annotator or, with NULL, unassigns it. Returns the previous annotator's id.
CREATE OR REPLACE FUNCTION assign_part(p_part uuid, p_annotator uuid) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    previous uuid;
BEGIN
    PERFORM lock_annotator(p_annotator);
    PERFORM lock_part(p_part, 'parts.team.update');
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    IF part.status IN ('unannotated', 'in-review') THEN
        PERFORM refuse(409, format('A part that is %s can''t be assigned or unassigned.', part.status));
    ELSIF p_annotator IS NOT NULL AND NOT user_holds(p_annotator, 'queue.own.claim', part.workspace_id) THEN
        PERFORM refuse(400, 'That person is not an annotator in this workspace.');
    END IF;

    SELECT annotator_id INTO previous FROM annotations_assignment WHERE part_id = p_part AND state = 'open';
    IF previous IS DISTINCT FROM p_annotator THEN
        IF p_annotator IS NOT NULL AND could_know_answer(p_part, p_annotator) THEN
            PERFORM refuse(409, 'This is a copy to be labelled blind, and that person could know its labels.');
        END IF;
        PERFORM end_assignment(p_part, 'unassigned');
        IF p_annotator IS NULL THEN
            PERFORM put_back(p_part);
        ELSE
            PERFORM begin_assignment(p_part, part.workspace_id, p_annotator, NULL);
        END IF;
    END IF;
    RETURN previous;
END $$;

-- Unassigns a user's open parts in the workspaces where they have lost `queue.own.claim`. It leaves alone the
-- parts of anyone who still has that permission, so it is safe for any caller to run.
CREATE OR REPLACE FUNCTION release_unbacked_claims(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    orphan uuid;
BEGIN
    PERFORM lock_annotator(p_user);
    FOR orphan IN
        SELECT part_id FROM annotations_assignment
        WHERE annotator_id = p_user AND state = 'open' AND NOT user_holds(p_user, 'queue.own.claim', workspace_id)
        ORDER BY part_id
    LOOP
        PERFORM FROM datasets_part WHERE id = orphan FOR NO KEY UPDATE;
        UPDATE annotations_assignment SET state = 'unassigned', ended_at = now()
        WHERE part_id = orphan AND annotator_id = p_user AND state = 'open';
        CONTINUE WHEN NOT FOUND;
        PERFORM put_back(orphan);
        PERFORM record_system_event('part.unassigned', orphan, jsonb_build_object('old', p_user));
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION release_unbacked_claims, renew_lease, release_part, assign_part,
    assigned_parts, assigned_files, held_part
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION expire_leases, end_assignment, put_back, record_system_event TO partkeep_service;
