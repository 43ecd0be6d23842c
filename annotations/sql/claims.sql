-- Which part a claim gets: by its project's priority, then its own, then its project's `queue_order`.

-- Returns the caller's open part if they have one, or else claims the next waiting part. With a slug, both
-- come only from that project. No row if nothing is waiting.
CREATE OR REPLACE FUNCTION claim_part(p_slug text)
RETURNS TABLE (part uuid, part_name text, workspace uuid, is_new boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    allowed uuid[];
    chosen uuid;
    project uuid;
BEGIN
    -- Offboarding takes this lock too, so read the caller's permissions only after acquiring it.
    PERFORM lock_annotator(caller);
    allowed := workspaces_with('queue.own.claim');
    IF allowed = '{}' THEN
        PERFORM refuse(403, 'This needs the permission queue.own.claim.', 'queue.own.claim');
    ELSIF p_slug IS NOT NULL THEN
        SELECT id INTO chosen FROM datasets_project WHERE slug = p_slug AND workspace_id = ANY(allowed);
        IF NOT FOUND THEN
            PERFORM refuse(404, 'There is no such project, or you can''t claim from it.');
        END IF;
    END IF;

    -- Parts whose lease is running come before assigned parts that have not been opened.
    FOR part, part_name, workspace IN
        SELECT p.id, p.name, p.workspace_id
        FROM annotations_assignment a JOIN datasets_part p ON p.id = a.part_id JOIN datasets_project j ON j.id = p.project_id
        WHERE a.annotator_id = caller AND a.state = 'open' AND a.workspace_id = ANY(allowed)
          AND (chosen IS NULL OR j.id = chosen) AND NOT (j.paused AND a.lease_expires_at IS NULL)
        ORDER BY a.lease_expires_at IS NULL, a.sent_back, j.priority DESC, p.priority DESC, a.id
    LOOP
        IF renew_lease(part) THEN
            is_new := false;
            RETURN NEXT;
            RETURN;
        END IF;
    END LOOP;

    PERFORM expire_leases(allowed);
    LOOP
        SELECT * INTO part, part_name, workspace, project FROM lock_first_waiting(allowed, chosen, caller);
        IF part IS NULL THEN
            RETURN;
        END IF;
        EXIT WHEN NOT could_know_answer(part, caller);
        PERFORM pass_over(part, workspace, caller);
    END LOOP;
    is_new := true;
    PERFORM begin_assignment(part, workspace, caller, lease_end(workspace));
    PERFORM note_activity(project, caller);
    PERFORM mix_in_gold(project);
    RETURN NEXT;
END $$;

-- Web processes of an earlier release call this until they are restarted.
CREATE OR REPLACE FUNCTION claim_next_part()
RETURNS TABLE (part uuid, part_name text, workspace uuid, is_new boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT * FROM claim_part(NULL);
END $$;

-- Locks and returns an annotator's next waiting part in these workspaces or, unless it is NULL, in one project
-- of theirs. All NULL if there is none.
CREATE OR REPLACE FUNCTION lock_first_waiting(
    p_workspaces uuid[], p_project uuid, p_annotator uuid,
    OUT part uuid, OUT part_name text, OUT workspace uuid, OUT project uuid
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    candidate record;
BEGIN
    -- Query each project separately, so that each query reads only the start of an index. Between projects of
    -- equal priority, the most urgent part decides, and then the oldest.
    FOR candidate IN
        SELECT j.id, j.workspace_id, j.queue_order FROM datasets_project j, LATERAL (
            SELECT p.priority, p.id FROM datasets_part p
            WHERE p.project_id = j.id AND p.status = 'pre-labeled' AND NOT handed_back(p.id, p_annotator)
            ORDER BY p.priority DESC, p.id LIMIT 1
        ) head
        WHERE j.workspace_id = ANY(p_workspaces) AND NOT j.paused AND (p_project IS NULL OR j.id = p_project)
        ORDER BY j.priority DESC, head.priority DESC, head.id
    LOOP
        IF candidate.queue_order = 'least-confident' THEN
            SELECT p.id, p.name INTO part, part_name FROM datasets_part p
            WHERE p.project_id = candidate.id AND p.status = 'pre-labeled' AND NOT handed_back(p.id, p_annotator)
            ORDER BY p.priority DESC, p.confidence, p.id LIMIT 1
            FOR NO KEY UPDATE SKIP LOCKED;
        ELSE
            SELECT p.id, p.name INTO part, part_name FROM datasets_part p
            WHERE p.project_id = candidate.id AND p.status = 'pre-labeled' AND NOT handed_back(p.id, p_annotator)
            ORDER BY p.priority DESC, p.id LIMIT 1
            FOR NO KEY UPDATE SKIP LOCKED;
        END IF;
        IF part IS NOT NULL THEN
            workspace := candidate.workspace_id;
            project := candidate.id;
            RETURN;
        END IF;
    END LOOP;
END $$;

-- Whether the annotator has handed this part back, or `pass_over` has withheld it from them.
CREATE OR REPLACE FUNCTION handed_back(p_part uuid, p_annotator uuid) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM annotations_assignment
        WHERE annotator_id = p_annotator AND state IN ('handed-back', 'passed-over') AND part_id = p_part
    );
END $$;

-- The projects that the caller can claim from and that have waiting parts, most urgent first. Annotators can't
-- read projects, but each waiting part already shows them its project's id and slug.
CREATE OR REPLACE FUNCTION projects_with_work() RETURNS TABLE (project uuid, project_slug text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT j.id, j.slug::text FROM datasets_project j, LATERAL (
        SELECT FROM datasets_part p WHERE p.project_id = j.id AND p.status = 'pre-labeled'
        ORDER BY p.priority DESC, p.id LIMIT 1
    ) head
    WHERE j.workspace_id = ANY((SELECT workspaces_with('queue.own.claim'))::uuid[]) AND NOT j.paused
    ORDER BY j.priority DESC, j.slug;
END $$;

GRANT EXECUTE ON FUNCTION claim_part, claim_next_part, projects_with_work TO partkeep_user, partkeep_service;
