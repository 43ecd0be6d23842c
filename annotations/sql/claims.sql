-- Which part a claim gets: by its project's priority, then its own, then its project's `queue_order`.

-- Returns the caller's open part if they have one, or else claims the next waiting part. With a slug, both
-- come only from that project. No row if nothing is waiting, or `admission_to` stops the caller wherever something is.
-- The last two arguments go to `record_caller_event`.
CREATE OR REPLACE FUNCTION claim_part(p_slug text, p_credential text DEFAULT NULL, p_address inet DEFAULT NULL)
RETURNS TABLE (part uuid, part_name text, workspace uuid, is_new boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    allowed uuid[];
    closed uuid[];
    chosen uuid;
    project uuid;
BEGIN
    -- Offboarding takes this lock too, so read the caller's permissions only after acquiring it.
    PERFORM lock_annotator(caller);
    SELECT * INTO allowed, closed FROM claimable_places();
    IF p_slug IS NOT NULL THEN
        SELECT id INTO chosen FROM datasets_project
        WHERE tenant_id = (SELECT active_tenant()) AND slug = p_slug AND (SELECT workspace_id = ANY(allowed) AND id <> ALL(closed));
        IF NOT FOUND THEN
            PERFORM refuse(404, 'There is no such project, or you can''t claim from it.');
        END IF;
    END IF;

    -- Parts whose lease is running come before assigned parts that have not been opened.
    IF has_open_part(caller) THEN
        FOR part, part_name, workspace, project IN
            SELECT p.id, p.name, p.workspace_id, p.project_id
            FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id JOIN datasets_project j ON j.id = p.project_id
            WHERE a.annotator_id = caller AND a.state = 'open' AND a.workspace_id = ANY(allowed)
              AND (chosen IS NULL OR j.id = chosen) AND NOT (j.paused AND a.lease_expires_at IS NULL)
            ORDER BY a.lease_expires_at IS NULL, a.sent_back, j.priority DESC, p.priority DESC, a.id
        LOOP
            is_new := NOT renew_lease(part);
            EXIT WHEN NOT is_new;
        END LOOP;
    END IF;

    IF is_new IS NOT false THEN
        PERFORM expire_leases(allowed);
        SELECT * INTO part, part_name, workspace, project FROM take_next_part(allowed, chosen, closed, caller);
        IF part IS NULL THEN
            RETURN;
        END IF;
        is_new := true;
        PERFORM record_caller_event('part.claimed', part, '{}', p_credential, p_address);
    END IF;
    PERFORM note_activity(project, caller, false);
    IF is_masked_for(caller, project) THEN
        part_name := part_alias(part);
    END IF;
    RETURN NEXT;
END $$;

-- Most claims come with no part open, and this finds that out with one look-up.
-- The sub-select hides the state from the planner, which would read the whole index of active assignments if that
-- was small when last analyzed. Unlike a bitmap scan, a plain one skips the entries of parts that were submitted.
CREATE OR REPLACE FUNCTION has_open_part(p_annotator uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN EXISTS (SELECT FROM annotations_assignment WHERE annotator_id = p_annotator AND state = (SELECT 'open'));
END $$;

-- The workspaces that the caller claims from, and those of their projects that a limited role doesn't list.
CREATE OR REPLACE FUNCTION claimable_places(OUT workspaces uuid[], OUT closed uuid[])
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    listed uuid[] := projects_with('queue.own.claim');
    reached uuid[];
BEGIN
    workspaces := workspaces_with('queue.own.claim');
    closed := '{}';
    IF listed IS NOT NULL THEN
        reached := ARRAY(SELECT unnest(workspaces_of_projects(listed)) EXCEPT SELECT unnest(workspaces));
        closed := ARRAY(SELECT id FROM datasets_project WHERE workspace_id = ANY(reached) AND id <> ALL(listed));
        workspaces := workspaces || reached;
    ELSIF workspaces = '{}' THEN
        PERFORM refuse(403, 'This needs the permission queue.own.claim.', 'queue.own.claim');
    END IF;
END $$;

-- Gives the caller the first waiting part that they may have or, if they have yet to pass its project's exam, a part
-- of that exam. All NULL if there is none.
CREATE OR REPLACE FUNCTION take_next_part(
    p_workspaces uuid[], p_project uuid, p_closed uuid[], p_caller uuid,
    OUT part uuid, OUT part_name text, OUT workspace uuid, OUT project uuid
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    examining uuid[];
BEGIN
    SELECT p_closed || array_agg(a.project) FILTER (WHERE a.obstacle <> 'exam'), array_agg(a.project) FILTER (WHERE a.obstacle = 'exam')
    INTO p_closed, examining FROM admission_to(p_workspaces, p_caller) a;
    LOOP
        SELECT * INTO part, part_name, workspace, project FROM lock_first_waiting(p_workspaces, p_project, p_caller, p_closed);
        IF part IS NULL THEN
            RETURN;
        ELSIF project = ANY(examining) THEN
            part := make_exam_part(project, workspace);
            part_name := (SELECT name FROM datasets_part WHERE id = part);
            EXIT WHEN part IS NOT NULL;
            p_closed := p_closed || project;
        ELSE
            EXIT WHEN NOT could_know_answer(part, p_caller);
            PERFORM pass_over(part, workspace, p_caller);
        END IF;
    END LOOP;
    PERFORM begin_assignments(ARRAY[part], 'claimed', p_caller, lease_end(workspace));
    IF (project = ANY(examining)) IS NOT TRUE THEN
        PERFORM mix_in_gold_after(part, project);
    END IF;
END $$;

-- Web processes of an earlier release call this until they are restarted.
CREATE OR REPLACE FUNCTION claim_next_part()
RETURNS TABLE (part uuid, part_name text, workspace uuid, is_new boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT * FROM claim_part(NULL);
END $$;

-- The projects of these workspaces that an annotator's next part could come from, paused ones included. If a part
-- near the front of the workspaces' queues is on offer, only a project of higher priority or with a part before
-- it can beat it, however many others there are. Otherwise it could be any project.
CREATE OR REPLACE FUNCTION contending_projects(p_workspaces uuid[], p_annotator uuid, p_except_projects uuid[]) RETURNS uuid[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    depth integer;
    front record;
    project_priority integer;
    contenders uuid[];
BEGIN
    FOREACH depth IN ARRAY '{1,50}'::integer[] LOOP
        contenders := '{}';
        FOR front IN
            SELECT first.* FROM unnest(p_workspaces) AS place, LATERAL (
                SELECT id, priority, project_id FROM datasets_part WHERE workspace_id = place AND status = 'pre-labeled'
                ORDER BY priority DESC, id LIMIT depth
            ) first
            ORDER BY first.priority DESC, first.id LIMIT depth
        LOOP
            contenders := contenders || front.project_id;
            SELECT priority INTO project_priority FROM datasets_project WHERE id = front.project_id AND NOT paused;
            IF FOUND AND front.project_id <> ALL(p_except_projects) AND NOT handed_back(front.id, p_annotator) THEN
                RETURN contenders || ARRAY(
                    SELECT id FROM datasets_project WHERE workspace_id = ANY(p_workspaces) AND priority > project_priority
                );
            END IF;
        END LOOP;
        IF cardinality(contenders) < depth THEN
            RETURN contenders;
        END IF;
        -- Trying each of a few projects is quicker than looking further.
        EXIT WHEN NOT EXISTS (SELECT FROM datasets_project WHERE workspace_id = ANY(p_workspaces) OFFSET 50);
    END LOOP;
    RETURN ARRAY(SELECT id FROM datasets_project WHERE workspace_id = ANY(p_workspaces));
END $$;

-- An annotator's next waiting part in these workspaces or, unless it is NULL, in one project of theirs. Between
-- projects of equal priority, the most urgent part decides, and then the oldest. All NULL if there is none.
CREATE OR REPLACE FUNCTION choose_waiting(
    p_workspaces uuid[], p_project uuid, p_annotator uuid, p_except_projects uuid[], p_afresh boolean,
    OUT project uuid, OUT by_confidence boolean, OUT part uuid, OUT part_priority integer, OUT part_confidence float
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    contenders uuid[] := CASE
        WHEN p_project IS NULL THEN contending_projects(p_workspaces, p_annotator, p_except_projects) ELSE ARRAY[p_project]
    END;
    front record;
    offered record;
    project_priority integer;
    age uuid;
BEGIN
    -- Reading the front of each project's queue takes one look-up in an index. That part is nearly always on
    -- offer, so the loop ends at the second project.
    FOR front IN
        SELECT j.id AS project, j.priority AS project_priority, j.queue_order = 'least-confident' AS by_confidence, head.*
        FROM datasets_project j, LATERAL (
            SELECT p.priority, p.id FROM datasets_part p WHERE p.project_id = j.id AND p.status = 'pre-labeled'
            ORDER BY p.priority DESC, p.id LIMIT 1
        ) head
        WHERE j.id = ANY(contenders) AND NOT j.paused AND j.id <> ALL(p_except_projects)
        ORDER BY j.priority DESC, head.priority DESC, head.id
    LOOP
        EXIT WHEN (-front.project_priority, -front.priority, front.id) > (-project_priority, -part_priority, age);
        IF front.by_confidence OR handed_back(front.id, p_annotator) THEN
            SELECT *, CASE WHEN front.by_confidence THEN front.id ELSE found.part END AS age INTO offered
            FROM first_offered(front.project, front.by_confidence, p_annotator, p_afresh) AS found;
        ELSE
            SELECT front.id AS part, front.priority AS part_priority, NULL::float AS part_confidence, front.id AS age INTO offered;
        END IF;
        CONTINUE WHEN offered.part IS NULL
            OR (-front.project_priority, -offered.part_priority, offered.age) > (-project_priority, -part_priority, age);
        project := front.project;
        project_priority := front.project_priority;
        by_confidence := front.by_confidence;
        part := offered.part;
        part_priority := offered.part_priority;
        part_confidence := offered.part_confidence;
        age := offered.age;
    END LOOP;
END $$;

-- Locks and returns the part that `choose_waiting` finds or, if another transaction has that one, the next.
CREATE OR REPLACE FUNCTION lock_first_waiting(
    p_workspaces uuid[], p_project uuid, p_annotator uuid, p_except_projects uuid[],
    OUT part uuid, OUT part_name text, OUT workspace uuid, OUT project uuid
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    chosen record;
    exhausted uuid[] := p_except_projects;
    afresh boolean := false;
BEGIN
    LOOP
        SELECT * INTO chosen FROM choose_waiting(p_workspaces, p_project, p_annotator, exhausted, afresh);
        -- Search again without bookmarks before saying that nothing is waiting.
        EXIT WHEN chosen.part IS NULL AND afresh;
        afresh := afresh OR chosen.part IS NULL;
        CONTINUE WHEN chosen.part IS NULL;
        WHILE chosen.part IS NOT NULL LOOP
            SELECT p.id, p.name, p.workspace_id, p.project_id INTO part, part_name, workspace, project
            FROM datasets_part p WHERE p.id = chosen.part AND p.status = 'pre-labeled' AND p.project_id = chosen.project
            FOR NO KEY UPDATE SKIP LOCKED;
            IF FOUND THEN
                RETURN;
            END IF;
            SELECT * INTO chosen.part, chosen.part_priority, chosen.part_confidence FROM first_waiting_from(
                chosen.project, chosen.by_confidence, chosen.part_priority, chosen.part_confidence, chosen.part, p_annotator, chosen.part
            );
        END LOOP;
        exhausted := exhausted || chosen.project;
    END LOOP;
END $$;

-- The projects that the caller can claim from and that have waiting parts, most urgent first.
CREATE OR REPLACE FUNCTION projects_with_work() RETURNS TABLE (project uuid, project_slug text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT j.id, j.slug::text FROM datasets_project j, LATERAL (
        SELECT FROM datasets_part p WHERE p.project_id = j.id AND p.status = 'pre-labeled'
        ORDER BY p.priority DESC, p.id LIMIT 1
    ) head
    WHERE j.workspace_id = ANY((SELECT workspaces_reached_with('queue.own.claim'))::uuid[]) AND NOT j.paused
      AND (j.workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[]) OR j.id = ANY((SELECT projects_with('queue.own.claim'))::uuid[]))
    ORDER BY j.priority DESC, j.slug;
END $$;

-- How many parts the caller could be given in each of those projects, up to `p_most`. A stand-in is left out until
-- `checks_shown_until` has passed it, but claiming it takes one off like any other claim, so the count never shows
-- that one was made or given. It is 0 only if nothing is on offer.
CREATE OR REPLACE FUNCTION count_waiting_parts(p_most integer) RETURNS TABLE (slug text, waiting bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    caller uuid := caller_id();
    shown_until uuid := id_at(checks_shown_until());
BEGIN
    RETURN QUERY
    WITH withheld AS MATERIALIZED (
        SELECT part_id, state FROM annotations_assignment WHERE annotator_id = caller AND state IN ('handed-back', 'passed-over')
    ), recent AS MATERIALIZED (
        SELECT (SELECT project_id FROM datasets_part WHERE id = s.part_id) AS project, count(*) AS copies
        FROM datasets_standin s
        WHERE s.id > shown_until AND s.part_id NOT IN (SELECT part_id FROM withheld WHERE state = 'passed-over')
        GROUP BY 1
    )
    SELECT j.project_slug, greatest(offered.parts - coalesce(recent.copies, 0), least(offered.parts, 1))
    FROM projects_with_work() WITH ORDINALITY AS j (project, project_slug, place) LEFT JOIN recent USING (project), LATERAL (
        SELECT count(*) AS parts FROM (
            SELECT FROM datasets_part p
            WHERE p.project_id = j.project AND p.status = 'pre-labeled' AND p.id NOT IN (SELECT part_id FROM withheld)
            ORDER BY p.priority DESC, p.id LIMIT p_most + coalesce(recent.copies, 0)
        ) listed
    ) offered
    ORDER BY j.place;
END $$;

GRANT EXECUTE ON FUNCTION claim_part, claim_next_part, projects_with_work, count_waiting_parts TO partkeep_user, partkeep_service;
