-- Appends to the history of parts, `datasets_partevent`. Pay, the dashboard, agents and webhooks count from it.

-- Whether a person's submission or approval of a part is their 'first', is 'rework', or is only a 'repeat' of a
-- submission that they withdrew.
CREATE OR REPLACE FUNCTION next_attempt(p_part uuid, p_person uuid, p_action text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    previous text := (
        SELECT (array_agg(action ORDER BY id DESC) FILTER (
            WHERE person_id = p_person AND (action = p_action OR (p_action = 'submitted' AND action = 'withdrawn'))
        ))[1]
        FROM datasets_partevent WHERE part_id = p_part
    );
BEGIN
    RETURN CASE WHEN previous IS NULL THEN 'first' WHEN previous = 'withdrawn' THEN 'repeat' ELSE 'rework' END;
END $$;

-- Adds an event for each of these parts, as they are now. `PartEvent` describes the columns. Call it directly
-- only for an event that changes no status. With no reason, it takes the one that `history.because` has set.
CREATE OR REPLACE FUNCTION record_events(
    p_parts uuid[], p_action text, p_reason text DEFAULT '', p_actor uuid DEFAULT caller_id(), p_person uuid DEFAULT NULL,
    p_old_status text DEFAULT NULL, p_seconds float DEFAULT NULL, p_agreeing_faces integer DEFAULT NULL,
    p_at timestamptz DEFAULT NULL
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    at timestamptz := coalesce(p_at, clock_timestamp());
    why text := coalesce(nullif(p_reason, ''), current_setting('partkeep.reason', true), '');
    agent uuid := nullif(current_setting('partkeep.agent_id', true), '');
    is_paid boolean := p_person IS NOT NULL AND p_action IN ('submitted', 'approved');
BEGIN
    INSERT INTO datasets_partevent (
        id, created_at, workspace_id, project_id, project_slug, part_id, blob_hash, action, old_status, new_status, reason,
        actor_id, agent_id, person_id, stand_in, attempt, faces, agreeing_faces, seconds
    )
    SELECT id_at(at), at, p.workspace_id, p.project_id, p.project_slug, p.id, p.blob_hash, p_action,
           coalesce(p_old_status, p.status), CASE p_action WHEN 'deleted' THEN '' ELSE p.status END, why,
           p_actor, agent, p_person, coalesce((SELECT purpose FROM datasets_standin WHERE part_id = p.id), ''),
           CASE WHEN is_paid THEN next_attempt(p.id, p_person, p_action) ELSE '' END,
           coalesce(p.face_count, 0), p_agreeing_faces, p_seconds
    FROM datasets_part p WHERE p.id = ANY(p_parts);
END $$;

CREATE OR REPLACE FUNCTION record_push() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_events(ARRAY[NEW.id], 'pushed', p_old_status => '');
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION record_deletion() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_events(ARRAY[OLD.id], 'deleted');
    RETURN OLD;
END $$;

GRANT EXECUTE ON FUNCTION record_events, next_attempt TO partkeep_service;
