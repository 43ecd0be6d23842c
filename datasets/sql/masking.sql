-- Who gets only the mesh of a project's parts. The policies hide those parts' rows and files from them, and
-- `masked_parts`, in the annotations app, gives them what labelling needs instead.

-- It has no SET clause, so that PostgreSQL can inline it. The end of an id is random.
CREATE OR REPLACE FUNCTION part_alias(p_part uuid) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT 'part-' || right(p_part::text, 12)
$$;

-- The `mesh` projects of a tenant, or only `p_project`, where someone labels or reviews in the workspace and can't
-- read every part. NULL if there is none. A paused or limited role masks too, and so does a key of any scope.
CREATE OR REPLACE FUNCTION projects_masked_for(p_user uuid, p_tenant uuid, p_project uuid DEFAULT NULL) RETURNS uuid[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    protected uuid[] := CASE WHEN p_project IS NULL THEN ARRAY(
        SELECT id FROM datasets_project WHERE tenant_id = p_tenant AND annotators_get = 'mesh'
    ) ELSE ARRAY(SELECT id FROM datasets_project WHERE id = p_project AND annotators_get = 'mesh') END;
BEGIN
    IF protected = '{}' THEN
        RETURN NULL;
    END IF;
    RETURN (
        SELECT array_agg(id) FROM (
            SELECT j.id FROM accounts_membership m
            JOIN accounts_user u ON u.id = m.user_id AND NOT u.is_platform_admin
            JOIN accounts_grant g ON g.role_id = m.role_id AND g.permission_id IN ('queue.own.claim', 'queue.team.review', 'parts.team.read')
            JOIN datasets_project j ON j.id = ANY(protected) AND coalesce(m.workspace_id, j.workspace_id) = j.workspace_id
            WHERE m.user_id = p_user AND m.tenant_id = p_tenant AND m.ended_at IS NULL
              AND (g.permission_id <> 'parts.team.read' OR (m.paused_at IS NULL AND (m.project_ids IS NULL OR j.id = ANY(m.project_ids))))
            GROUP BY j.id HAVING NOT bool_or(g.permission_id = 'parts.team.read')
        ) masked
    );
END $$;

CREATE OR REPLACE FUNCTION masked_projects() RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN projects_masked_for(nullif(current_setting('partkeep.user_id', true), '')::uuid, active_tenant());
END $$;

CREATE OR REPLACE FUNCTION is_masked_for(p_user uuid, p_project uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    tenant uuid := (SELECT tenant_id FROM datasets_project WHERE id = p_project AND annotators_get = 'mesh');
BEGIN
    RETURN tenant IS NOT NULL AND projects_masked_for(p_user, tenant, p_project) IS NOT NULL;
END $$;

-- What a part is called in anything that this person reads.
CREATE OR REPLACE FUNCTION part_name_for(p_user uuid, p_part uuid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN CASE WHEN is_masked_for(p_user, project_id) THEN part_alias(id) ELSE name END FROM datasets_part WHERE id = p_part;
END $$;

-- The `mesh` projects of these workspaces and the tags that each shows, for the Python mirror. Annotators can't read
-- projects' rows.
CREATE OR REPLACE FUNCTION protected_projects(p_workspaces uuid[]) RETURNS TABLE (project uuid, workspace uuid, shown_keys text[])
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT id, workspace_id, shown_to_annotators::text[] FROM datasets_project
    WHERE id = ANY(CASE WHEN is_service() THEN ARRAY(
        SELECT id FROM datasets_project WHERE workspace_id = ANY(p_workspaces) AND annotators_get = 'mesh'
    ) ELSE masked_projects() END);
END $$;

-- Whether any of these projects is in the workspace and hides this tag. Its definition could list the values.
CREATE OR REPLACE FUNCTION hide_tag(p_projects uuid[], p_workspace uuid, p_key text) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM datasets_project WHERE id = ANY(p_projects) AND workspace_id = p_workspace AND p_key <> ALL(shown_to_annotators)
    );
END $$;

-- Admins need the real name in the audit log, though whoever acted knew only the alias.
CREATE OR REPLACE FUNCTION unmask_audit_event() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    NEW.details := NEW.details || jsonb_build_object('alias', NEW.target_name);
    NEW.target_name := coalesce(
        (SELECT name FROM datasets_part WHERE id = NEW.target_id AND workspace_id = NEW.workspace_id), NEW.target_name
    );
    RETURN NEW;
END $$;

GRANT EXECUTE ON FUNCTION part_alias, masked_projects, protected_projects, hide_tag TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION is_masked_for TO partkeep_service;
