-- Whether a person may be given parts of a project: its daily limits, its exam's result, and its floor for gold
-- accuracy. `annotations_annotatorstatus` keeps what has been decided about each person.

-- Locks a person's status in a project, which is added on first use, and returns its id.
CREATE OR REPLACE FUNCTION lock_status(p_project uuid, p_person uuid) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    status uuid;
BEGIN
    INSERT INTO annotations_annotatorstatus (id, created_at, workspace_id, project_id, person_id)
    SELECT new_id(), now(), workspace_id, id, p_person FROM datasets_project WHERE id = p_project
    ON CONFLICT (person_id, project_id) DO UPDATE SET person_id = excluded.person_id RETURNING id INTO status;
    RETURN status;
END $$;

-- Writes an audit event with 'system' as its actor, about a person in a project.
CREATE OR REPLACE FUNCTION record_status_event(p_action text, p_project uuid, p_person uuid, p_details jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_name, credential, action, target_type, target_id, target_name, details
    )
    SELECT new_id(), now(), j.tenant_id, j.workspace_id, 'system', '', p_action, 'user', u.id, u.email,
           p_details || jsonb_build_object('project', j.slug)
    FROM datasets_project j, accounts_user u WHERE j.id = p_project AND u.id = p_person;
END $$;

-- When today began in the time zone of a workspace's tenant. As in Python, an unknown zone counts as UTC.
CREATE OR REPLACE FUNCTION start_of_today(p_workspace uuid) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    zone text := coalesce(workspace_setting('tenant.time_zone', p_workspace) #>> '{}', 'UTC');
BEGIN
    RETURN date_trunc('day', now(), zone);
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN date_trunc('day', now(), 'UTC');
END $$;

-- Someone who can read all of a project's labels would know the answers, so they sit no exam.
CREATE OR REPLACE FUNCTION must_sit_exam(p_project uuid, p_person uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM datasets_project j WHERE j.id = p_project AND CASE WHEN j.exam_parts > 0 THEN
            NOT EXISTS (SELECT FROM annotations_annotatorstatus WHERE person_id = p_person AND project_id = j.id AND exam = 'passed')
            AND read_all_labels_until(p_person, j.workspace_id, ARRAY[j.id]) <> 'infinity'
        END
    );
END $$;

-- The projects of these workspaces that have a rule about who gets parts, and what stops this person there:
-- 'paused', 'failed', 'parts' or 'hand-backs' for a daily limit, 'exam' if they have yet to pass it, or NULL.
-- Lock the annotator before calling, so that claims which arrive at once are counted in turn.
CREATE OR REPLACE FUNCTION admission_to(p_workspaces uuid[], p_person uuid)
RETURNS TABLE (project uuid, project_slug text, workspace uuid, obstacle text, daily_limit integer)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    ruled datasets_project;
    since timestamptz;
    today record;
BEGIN
    FOR ruled IN
        SELECT * FROM datasets_project WHERE workspace_id = ANY(p_workspaces)
          AND (max_parts_per_day IS NOT NULL OR max_hand_backs_per_day IS NOT NULL OR exam_parts > 0 OR gold_floor_percent > 0)
    LOOP
        project := ruled.id;
        project_slug := ruled.slug;
        workspace := ruled.workspace_id;
        daily_limit := NULL;
        obstacle := CASE WHEN ruled.exam_parts > 0 OR ruled.gold_floor_percent > 0 THEN (
            SELECT CASE
                WHEN paused_at IS NOT NULL AND ruled.gold_floor_percent > 0 THEN 'paused'
                WHEN exam = 'failed' AND ruled.exam_parts > 0 THEN 'failed'
            END FROM annotations_annotatorstatus WHERE person_id = p_person AND project_id = ruled.id
        ) END;
        IF obstacle IS NULL AND coalesce(ruled.max_parts_per_day, ruled.max_hand_backs_per_day) IS NOT NULL THEN
            since := coalesce(since, start_of_today(ruled.workspace_id));
            SELECT count(*) FILTER (WHERE action = 'claimed') AS claims, count(*) FILTER (WHERE action = 'handed back') AS hand_backs
            INTO today FROM datasets_partevent
            WHERE person_id = p_person AND project_id = ruled.id AND created_at >= since AND action IN ('claimed', 'assigned', 'handed back');
            IF today.claims >= ruled.max_parts_per_day THEN
                obstacle := 'parts';
                daily_limit := ruled.max_parts_per_day;
            ELSIF today.hand_backs >= ruled.max_hand_backs_per_day AND today.hand_backs > 0 THEN
                obstacle := 'hand-backs';
                daily_limit := ruled.max_hand_backs_per_day;
            END IF;
        END IF;
        IF obstacle IS NULL AND ruled.exam_parts > 0 AND must_sit_exam(ruled.id, p_person) THEN
            obstacle := 'exam';
        END IF;
        RETURN NEXT;
    END LOOP;
END $$;

-- `admission_to` for the caller, in the projects where something stops them. `p_slug` may name one. The
-- obstacle is 'no parts' if their exam ran out of parts when they last claimed.
CREATE OR REPLACE FUNCTION own_obstacles(p_slug text)
RETURNS TABLE (project uuid, project_slug text, obstacle text, daily_limit integer)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT a.project, a.project_slug, coalesce((
        SELECT exam::text FROM annotations_annotatorstatus
        WHERE a.obstacle = 'exam' AND person_id = (SELECT caller_id()) AND project_id = a.project AND exam = 'no parts'
    ), a.obstacle), a.daily_limit
    FROM admission_to(workspaces_reached_with('queue.own.claim'), caller_id()) a
    WHERE a.obstacle IS NOT NULL AND coalesce(p_slug, a.project_slug) = a.project_slug
      AND caller_holds('queue.own.claim', a.workspace, a.project)
    ORDER BY a.project_slug;
END $$;

-- Records, once a day for each project, that the caller has asked for more than its limit allows. A trigger then
-- tells the admins. It records only what is true, so it is safe for any caller to run.
CREATE OR REPLACE FUNCTION note_limits_reached(p_slug text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    reached record;
    status uuid;
BEGIN
    FOR reached IN SELECT * FROM own_obstacles(p_slug) WHERE daily_limit IS NOT NULL LOOP
        status := lock_status(reached.project, caller_id());
        UPDATE annotations_annotatorstatus SET limit_reached_at = now(), limit_reached = reached.obstacle
        WHERE id = status AND coalesce(limit_reached_at < start_of_today(workspace_id), true);
        IF FOUND THEN
            PERFORM record_status_event(
                'annotator.limited', reached.project, caller_id(), jsonb_build_object('limit', reached.obstacle, 'most', reached.daily_limit)
            );
        END IF;
    END LOOP;
END $$;

-- Why an engineer can't assign a project's parts to this person, or NULL if they can. It refuses anyone who is no
-- annotator there. Daily limits don't apply, because the engineer chose these parts.
CREATE OR REPLACE FUNCTION why_not_assigned(p_person uuid, p_project uuid) RETURNS text
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
BEGIN
    SELECT * INTO project FROM datasets_project WHERE id = p_project;
    IF NOT user_holds(p_person, 'queue.own.claim', project.workspace_id, p_project) THEN
        PERFORM refuse(400, format('That person is not an annotator in the project %s, or is paused.', project.slug));
    END IF;
    RETURN CASE
        WHEN must_sit_exam(p_project, p_person) THEN format('That person has not passed the exam of %s.', project.slug)
        WHEN project.gold_floor_percent > 0 AND EXISTS (
            SELECT FROM annotations_annotatorstatus WHERE person_id = p_person AND project_id = p_project AND paused_at IS NOT NULL
        ) THEN format('That person is paused in %s, for low gold accuracy.', project.slug)
    END;
END $$;

-- Pauses a person in a project if their accuracy on its last `gold_floor_parts` gold parts is below its floor.
-- Scores from before they were last resumed don't count.
CREATE OR REPLACE FUNCTION check_gold_floor(p_project uuid, p_person uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
    status uuid;
    accuracy float;
BEGIN
    SELECT * INTO project FROM datasets_project WHERE id = p_project AND gold_floor_percent > 0;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    status := lock_status(p_project, p_person);
    SELECT 100.0 * sum(agreeing_faces) / nullif(sum(faces), 0) INTO accuracy FROM (
        SELECT faces, agreeing_faces FROM datasets_partevent
        WHERE person_id = p_person AND project_id = p_project AND action = 'scored' AND stand_in = 'gold'
          AND created_at > coalesce((SELECT resumed_at FROM annotations_annotatorstatus WHERE id = status), '-infinity')
        ORDER BY created_at DESC LIMIT project.gold_floor_parts
    ) recent HAVING count(*) = project.gold_floor_parts;
    UPDATE annotations_annotatorstatus SET paused_at = now(), recent_accuracy = accuracy
    WHERE id = status AND paused_at IS NULL AND accuracy < project.gold_floor_percent;
    IF FOUND THEN
        PERFORM record_status_event('annotator.paused', p_project, p_person, jsonb_build_object('accuracy', round(accuracy::numeric, 1)));
    END IF;
END $$;

-- Ends a pause for low gold accuracy, and lets someone who failed the exam sit it again, on other parts. Returns
-- whether there was either.
CREATE OR REPLACE FUNCTION readmit(p_project uuid, p_person uuid) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_permission('parts.team.update', (SELECT workspace_id FROM datasets_project WHERE id = p_project), p_project);
    IF p_person = caller_id() THEN
        PERFORM refuse(403, 'You can''t readmit yourself. Ask another engineer.', 'parts.team.update');
    END IF;
    UPDATE annotations_annotatorstatus
    SET resumed_at = CASE WHEN paused_at IS NULL THEN resumed_at ELSE clock_timestamp() END, paused_at = NULL,
        sitting = sitting + (exam = 'failed')::integer, exam = CASE exam WHEN 'failed' THEN '' ELSE exam END
    WHERE person_id = p_person AND project_id = p_project AND (paused_at IS NOT NULL OR exam = 'failed');
    RETURN FOUND;
END $$;

GRANT EXECUTE ON FUNCTION own_obstacles, note_limits_reached, readmit TO partkeep_user, partkeep_service;
