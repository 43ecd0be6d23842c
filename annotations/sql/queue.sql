-- Handing parts out and taking them back. Annotators can update neither parts nor assignments,
-- so each step is a function that checks the caller. `claims.sql` chooses the part that a claim gets.

-- The ids of the parts assigned to the caller in these states. Policies call this in place of a sub-select,
-- which would bring in the policies of the tables that it reads, and planning those costs more than most
-- queries do. The settings force one cached index plan, which suits every annotator.
CREATE OR REPLACE FUNCTION assigned_parts(p_states text[]) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 20 SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY SELECT part_id FROM annotations_assignment
    WHERE annotator_id = (SELECT caller_id()) AND state = ANY(p_states)
      AND (workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[]) OR part_is_in(part_id, (SELECT projects_with('queue.own.claim'))));
END $$;

CREATE OR REPLACE FUNCTION assigned_files() RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 20 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT blob_id FROM datasets_part WHERE id = ANY(ARRAY(SELECT assigned_parts('{open,submitted}')))
      AND (project_id = ANY((SELECT masked_projects())::uuid[])) IS NOT TRUE;
END $$;

-- The columns of a part that submitting needs. No row unless the caller has an open assignment of the part.
CREATE OR REPLACE FUNCTION held_part(p_part uuid)
RETURNS TABLE (part uuid, workspace uuid, project uuid, label_set uuid, part_name text, hash text, faces integer, part_status text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT p.id, p.workspace_id, p.project_id, p.label_set_id,
        CASE WHEN is_masked_for(a.annotator_id, p.project_id) THEN part_alias(p.id) ELSE p.name::text END COLLATE "default",
        p.blob_hash::text, p.face_count, p.status::text
    FROM datasets_part p JOIN annotations_assignment a ON a.part_id = p.id
    WHERE p.id = p_part AND a.state = 'open' AND a.annotator_id = (SELECT caller_id())
      AND caller_holds('queue.own.claim', a.workspace_id, p.project_id);
END $$;

-- Ends the assignments whose lease has expired, in these workspaces or (NULL) in all, and returns how many.
-- Drafts are kept.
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
        -- This order makes the planner use the index of leases, even if it was empty when last analyzed.
        ORDER BY lease_expires_at
    LOOP
        PERFORM FROM datasets_part WHERE id = idle.part_id FOR NO KEY UPDATE SKIP LOCKED;
        CONTINUE WHEN NOT FOUND;
        -- Check the lease again, because the annotator may have saved or submitted since the loop began.
        UPDATE annotations_assignment SET state = 'expired', ended_at = now()
        WHERE id = idle.id AND state = 'open' AND lease_expires_at < now();
        CONTINUE WHEN NOT FOUND;
        PERFORM change_status(ARRAY[idle.part_id], 'lapsed', p_actor => NULL, p_person => idle.annotator_id);
        PERFORM record_system_event('part.lease_expired', idle.part_id, jsonb_build_object('old', idle.annotator_id));
        expired := expired + 1;
    END LOOP;
    RETURN expired;
END $$;

-- Starts or renews the caller's lease of a part, and returns whether they have it open. It earns no active time.
-- It first keeps the part from being deleted or moved until the transaction ends, so a draft can then be saved.
CREATE OR REPLACE FUNCTION renew_lease(p_part uuid) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    may_claim boolean;
BEGIN
    SELECT caller_holds('queue.own.claim', workspace_id, project_id) INTO may_claim FROM datasets_part
    WHERE id = p_part
      AND (caller_holds('annotations.own.create', workspace_id, project_id) OR caller_holds('queue.own.claim', workspace_id, project_id))
    FOR KEY SHARE;
    UPDATE annotations_assignment
    SET active_at = now(), lease_expires_at = lease_end(workspace_id),
        opened_at = CASE WHEN lease_expires_at IS NULL THEN now() ELSE opened_at END
    WHERE part_id = p_part AND annotator_id = (SELECT caller_id()) AND state = 'open' AND may_claim;
    RETURN FOUND;
END $$;

-- The `error` of a part that an annotator has reported. It keeps the part out of the queue.
CREATE OR REPLACE FUNCTION reported_as_broken() RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN 'An annotator reported this part as broken. Push a new file for it, or send it back to the queue.';
END $$;

-- Hands a part back. A broken one waits for an engineer, unless it has approved labels or is only a stand-in.
CREATE OR REPLACE FUNCTION release_part(p_part uuid, p_reason text, p_is_broken boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM lock_part(p_part, 'queue.own.claim');
    IF NOT EXISTS (
        SELECT FROM annotations_assignment
        WHERE part_id = p_part AND annotator_id = (SELECT caller_id()) AND state = 'open'
    ) THEN
        PERFORM refuse(409, 'This part is not assigned to you, or is no longer open.');
    END IF;
    PERFORM end_assignment(p_part, 'handed-back', p_reason);
    UPDATE datasets_part SET error = reported_as_broken() WHERE id = p_part AND p_is_broken AND canonical_id IS NULL AND NOT is_stand_in(id);
    PERFORM change_status(ARRAY[p_part], 'handed back', CASE WHEN FOUND THEN 'unannotated' END, p_person => caller_id());
END $$;

-- Assigns parts of one workspace to an annotator or, with NULL, unassigns them. Returns a row for each part that
-- still exists: who had it open, and why it had to stay as it was.
CREATE OR REPLACE FUNCTION assign_parts(p_parts uuid[], p_workspace uuid, p_annotator uuid)
RETURNS TABLE (part uuid, previous uuid, problem text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    locked uuid[];
    obstacles jsonb;
    changing uuid[] := '{}';
BEGIN
    PERFORM lock_annotator(p_annotator);
    locked := lock_permitted_parts(p_parts, p_workspace, 'parts.team.update');
    SELECT jsonb_object_agg(project_id, why_not_assigned(p_annotator, project_id)) INTO obstacles
    FROM (SELECT DISTINCT project_id FROM datasets_part WHERE id = ANY(locked) AND p_annotator IS NOT NULL) projects;
    FOR part, previous, problem IN
        SELECT p.id, held.annotator, CASE
            WHEN p.status IN ('unannotated', 'in-review') THEN format('A part that is %s can''t be assigned or unassigned.', p.status)
            WHEN p_annotator IS NULL OR p_annotator = held.annotator THEN NULL
            WHEN obstacles ->> p.project_id::text IS NOT NULL THEN obstacles ->> p.project_id::text
            WHEN could_know_answer(p.id, p_annotator) THEN 'This is a copy to be labelled blind, and that person could know its labels.'
        END
        FROM datasets_part p LEFT JOIN LATERAL (
            SELECT annotator_id FROM annotations_assignment WHERE part_id = p.id AND state IN ('open', 'submitted') LIMIT 1
        ) held (annotator) ON true
        WHERE p.id = ANY(locked)
    LOOP
        IF problem IS NULL AND previous IS DISTINCT FROM p_annotator THEN
            changing := changing || part;
        END IF;
        RETURN NEXT;
    END LOOP;

    PERFORM unassign_all(changing);
    IF p_annotator IS NULL THEN
        PERFORM change_status(changing, 'unassigned');
    ELSE
        PERFORM begin_assignments(changing, 'assigned', p_annotator, NULL);
    END IF;
END $$;

-- `assign_parts` for one part, which refuses a problem. Returns the previous annotator's id.
CREATE OR REPLACE FUNCTION assign_part(p_part uuid, p_annotator uuid) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    outcome record;
BEGIN
    SELECT * INTO outcome FROM assign_parts(ARRAY[p_part], (SELECT workspace_id FROM datasets_part WHERE id = p_part), p_annotator);
    IF NOT FOUND THEN
        PERFORM refuse(404, 'The part has been deleted.');
    ELSIF outcome.problem IS NOT NULL THEN
        PERFORM refuse(409, outcome.problem);
    END IF;
    RETURN outcome.previous;
END $$;

-- Unassigns those of these locked parts whose annotator has them open, and no longer has `queue.own.claim` there.
CREATE OR REPLACE FUNCTION unassign_unbacked(p_parts uuid[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    orphans record;
BEGIN
    FOR orphans IN
        SELECT a.annotator_id, array_agg(a.part_id) AS parts FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id
        WHERE a.part_id = ANY(p_parts) AND a.state = 'open'
        GROUP BY a.annotator_id, p.workspace_id, p.project_id
        HAVING NOT user_holds(a.annotator_id, 'queue.own.claim', p.workspace_id, p.project_id)
    LOOP
        PERFORM unassign_all(orphans.parts);
        PERFORM change_status(orphans.parts, 'unassigned', p_reason => 'lost role', p_actor => NULL, p_person => orphans.annotator_id);
        PERFORM record_system_event('part.unassigned', orphan, jsonb_build_object('old', orphans.annotator_id)) FROM unnest(orphans.parts) AS orphan;
    END LOOP;
END $$;

-- Unassigns a user's open parts where they have lost `queue.own.claim`. It leaves alone the parts of anyone who
-- still has that permission, so it is safe for any caller to run.
CREATE OR REPLACE FUNCTION release_unbacked_claims(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM lock_annotator(p_user);
    PERFORM unassign_unbacked(lock_parts(ARRAY(
        SELECT a.part_id FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id
        WHERE a.annotator_id = p_user AND a.state = 'open' AND NOT user_holds(p_user, 'queue.own.claim', p.workspace_id, p.project_id)
    )));
END $$;

GRANT EXECUTE ON FUNCTION release_unbacked_claims, renew_lease, release_part, assign_part, assign_parts,
    assigned_parts, assigned_files, held_part
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION expire_leases TO partkeep_service;
