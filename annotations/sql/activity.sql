-- Active time, which is kept as spells of work in `annotations_workentry`. Only a change of labels earns any.

-- A longer gap between two of a person's actions is idle time.
CREATE OR REPLACE FUNCTION longest_pause() RETURNS interval
LANGUAGE sql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
    SELECT interval '5 minutes'
$$;

-- With `p_is_work`, extends a person's spell up to now. Without, as when they open a part, it only marks where
-- their next change counts from. A new spell starts after a pause, in another project, and at each quarter of an
-- hour, which is where a day can begin in some time zone. Only their newest spell ever grows, so working in two
-- tabs counts no time twice.
CREATE OR REPLACE FUNCTION note_activity(p_project uuid, p_person uuid, p_is_work boolean) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    at timestamptz := clock_timestamp();
    spell annotations_workentry;
    is_running boolean;
BEGIN
    -- If another of this person's requests holds the lock, that request has just noted the same activity.
    IF NOT pg_try_advisory_xact_lock(hashtextextended('activity ' || p_person, 0)) THEN
        RETURN;
    END IF;
    SELECT * INTO spell FROM annotations_workentry
    WHERE person_id = p_person AND kind = 'active' ORDER BY created_at DESC LIMIT 1;
    is_running := at <= spell.created_at + spell.seconds * interval '1 second' + longest_pause();
    IF is_running AND p_is_work THEN
        UPDATE annotations_workentry SET seconds = greatest(seconds, extract(epoch FROM at - created_at))
        WHERE id = spell.id
          AND (project_id = p_project OR workspace_id = (SELECT workspace_id FROM datasets_project WHERE id = p_project));
    END IF;
    IF is_running AND spell.project_id = p_project
        AND (NOT p_is_work OR spell.created_at >= date_bin('15 minutes', at, 'epoch'))
    THEN
        RETURN;
    END IF;
    INSERT INTO annotations_workentry (id, created_at, workspace_id, person_id, project_id, project_slug, kind, faces, seconds)
    SELECT id_at(at), at, workspace_id, p_person, id, slug, 'active', 0, 0 FROM datasets_project WHERE id = p_project;
END $$;

-- `note_activity` for the caller, if they may label this part now.
CREATE OR REPLACE FUNCTION note_own_activity(p_part uuid, p_is_work boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
BEGIN
    PERFORM note_activity(project_id, caller, p_is_work) FROM datasets_part
    WHERE id = p_part AND caller IS NOT NULL AND caller_holds('annotations.own.create', workspace_id, project_id) AND (
        EXISTS (SELECT FROM annotations_assignment WHERE part_id = p_part AND annotator_id = caller AND state = 'open')
        OR caller_holds('parts.team.read', workspace_id, project_id)
    );
END $$;

GRANT EXECUTE ON FUNCTION note_own_activity TO partkeep_user, partkeep_service;
