-- A part's state machine. `change_status` is the only code that writes `datasets_part.status`.
--
-- To rule out deadlocks, every transaction takes its locks in one order: an annotator (`lock_annotator`), then
-- parts by id, and then the rows that belong to those parts. Code that can't keep to it must use SKIP LOCKED.

-- Every change of status that is allowed. An action takes a part from any of `old` to any of `new`, but a row
-- with a `reason` allows it only for that reason. The part's approved labels are then 'kept', 'ended' or 'new'.
-- It has no SET clause, so that PostgreSQL can inline it.
CREATE OR REPLACE FUNCTION transitions()
RETURNS TABLE (action text, old text[], new text[], approved_labels text, reason text)
LANGUAGE sql IMMUTABLE AS $$ VALUES
    ('queued',      '{unannotated}'::text[],              '{pre-labeled}'::text[],              'kept',  NULL),
    ('claimed',     '{pre-labeled}',                      '{in-progress}',                      'kept',  NULL),
    ('assigned',    '{pre-labeled,in-progress,approved}', '{in-progress}',                      'kept',  NULL),
    ('unassigned',  '{in-progress}',                      '{pre-labeled,approved}',             'kept',  NULL),
    ('handed back', '{in-progress}',                      '{unannotated,pre-labeled,approved}', 'kept',  NULL),
    ('lapsed',      '{in-progress}',                      '{pre-labeled,approved}',             'kept',  NULL),
    ('submitted',   '{pre-labeled,in-progress,approved}', '{in-review}',                        'kept',  NULL),
    ('corrected',   '{in-review}',                        '{in-review}',                        'kept',  NULL),
    ('withdrawn',   '{in-review}',                        '{pre-labeled,in-progress,approved}', 'kept',  NULL),
    ('rejected',    '{in-review}',                        '{pre-labeled,in-progress,approved}', 'kept',  NULL),
    ('reopened',    '{in-review}',                        '{pre-labeled,in-progress,approved}', 'kept',  'split'),
    ('approved',    '{in-review}',                        '{approved}',                         'new',   NULL),
    ('approved',    '{pre-labeled,in-progress,approved}', '{approved}',                         'new',   'import'),
    ('requeued',    '{in-progress,approved}',             '{pre-labeled}',                      'ended', NULL),
    ('unapproved',  '{in-progress}',                      '{in-progress}',                      'ended', 'split'),
    ('unapproved',  '{in-review}',                        '{in-review}',                        'ended', 'split'),
    ('unapproved',  '{approved}',                         '{pre-labeled}',                      'ended', 'split'),
    ('replaced',    '{unannotated,pre-labeled,in-progress,in-review,approved}',
                                                          '{unannotated}',                      'ended', NULL)
$$;

-- Locks parts for a change, and returns those that still exist. Call it before reading what the change depends on.
CREATE OR REPLACE FUNCTION lock_parts(p_parts uuid[]) RETURNS uuid[]
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    RETURN ARRAY(SELECT id FROM datasets_part WHERE id = ANY(p_parts) ORDER BY id FOR NO KEY UPDATE);
END $$;

-- Locks and returns those of a workspace's parts for which the caller holds a permission. It refuses a caller who
-- holds it nowhere in the workspace.
CREATE OR REPLACE FUNCTION lock_permitted_parts(p_parts uuid[], p_workspace uuid, p_permission text) RETURNS uuid[]
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    projects uuid[];
BEGIN
    IF NOT is_service() AND NOT caller_holds(p_permission, p_workspace, NULL) THEN
        projects := projects_with(p_permission);
        PERFORM require_permission(p_permission, p_workspace, (
            SELECT id FROM datasets_project WHERE id = ANY(projects) AND workspace_id = p_workspace LIMIT 1
        ));
    END IF;
    RETURN ARRAY(
        SELECT id FROM datasets_part
        WHERE id = ANY(p_parts) AND (SELECT workspace_id = p_workspace AND (projects IS NULL OR project_id = ANY(projects)))
        ORDER BY id FOR NO KEY UPDATE
    );
END $$;

-- Locks parts and their stand-ins, for a move, a deletion or a new file. Unlike `lock_parts`, it also waits for
-- transactions that are adding rows to them, such as a first draft.
CREATE OR REPLACE FUNCTION lock_parts_exclusively(p_parts uuid[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    PERFORM FROM datasets_part WHERE id = ANY(p_parts || ARRAY(
        SELECT part_id FROM datasets_standin WHERE original_id = ANY(p_parts)
        UNION ALL SELECT part_id FROM datasets_standin WHERE coalesce(lookalike_id, original_id) = ANY(p_parts)
    )) ORDER BY id FOR UPDATE;
END $$;

-- Checks that the caller holds the permission where the part is, and then locks the part.
CREATE OR REPLACE FUNCTION lock_part(p_part uuid, p_permission text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    place record;
    project uuid;
BEGIN
    SELECT workspace_id, project_id INTO place FROM datasets_part WHERE id = p_part;
    PERFORM require_permission(p_permission, place.workspace_id, place.project_id);
    SELECT project_id INTO project FROM datasets_part WHERE id = p_part FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'The part has been deleted.');
    ELSIF project <> place.project_id THEN
        PERFORM require_permission(p_permission, place.workspace_id, project);
    END IF;
END $$;

-- Locks parts, takes each through the transition `p_action`, and appends that to the history. It refuses them all
-- if `transitions` has no such step for one of them, and passes over any that has been deleted. A held part
-- is not queued. The calling code checks the permission.
--
-- Where the action can lead to several statuses and `p_to` is NULL, a part with approved labels is 'approved'
-- again, and any other goes back to the queue. `p_labels` is the id of new approved labels. The arguments from
-- `p_reason` to `p_at` go to `record_events`.
CREATE OR REPLACE FUNCTION change_status(
    p_parts uuid[], p_action text, p_to text DEFAULT NULL, p_reason text DEFAULT '', p_actor uuid DEFAULT caller_id(),
    p_person uuid DEFAULT NULL, p_seconds float DEFAULT NULL, p_at timestamptz DEFAULT NULL,
    p_labels uuid DEFAULT NULL, p_is_proposal boolean DEFAULT false
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_hashagg = off AS $$
DECLARE
    alike record;
    allowed record;
    new_status text;
BEGIN
    FOR alike IN
        SELECT status, canonical_id IS NOT NULL AS has_labels, array_agg(id) AS parts
        FROM (SELECT id, status, canonical_id, on_hold FROM datasets_part WHERE id = ANY(p_parts) ORDER BY id FOR NO KEY UPDATE) locked
        WHERE NOT (on_hold AND p_action = 'queued')
        GROUP BY 1, 2
    LOOP
        SELECT * INTO allowed FROM transitions() t
        WHERE t.action = p_action AND alike.status = ANY(t.old) AND coalesce(t.reason = p_reason, true);
        new_status := coalesce(p_to, CASE
            WHEN cardinality(allowed.new) = 1 THEN allowed.new[1] WHEN alike.has_labels THEN 'approved' ELSE 'pre-labeled'
        END);
        IF (new_status = ANY(allowed.new)) IS NOT TRUE THEN
            PERFORM refuse(409, format('A part that is %s can''t be %s.', alike.status, p_action));
        END IF;
        UPDATE datasets_part
        SET status = new_status, has_proposal = p_is_proposal,
            canonical_id = CASE allowed.approved_labels WHEN 'kept' THEN canonical_id WHEN 'new' THEN p_labels END
        WHERE id = ANY(alike.parts);
        PERFORM record_events(alike.parts, p_action, p_reason, p_actor, p_person, alike.status, p_seconds, p_at => p_at);
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION transitions, lock_parts, change_status TO partkeep_service;
