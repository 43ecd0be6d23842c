-- Roles that hold in some projects only. Policies call the functions that list projects once for a statement.
-- These give NULL if there is none, so that PostgreSQL skips the STRICT functions that would look at each row.

-- The projects in which the caller holds a permission through a limited role. A membership could list any id, so
-- only projects within its workspace or tenant count.
CREATE OR REPLACE FUNCTION projects_with(p_permission text, p_except_role text DEFAULT '') RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    named uuid := nullif(current_setting('partkeep.user_id', true), '');
BEGIN
    -- Few roles are limited, so try this much cheaper query first.
    PERFORM FROM accounts_membership WHERE user_id = named AND project_ids IS NOT NULL;
    IF NOT FOUND AND key_ceiling() IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN (
        SELECT array_agg(DISTINCT j.id) FROM limited_roles_with(p_permission) r JOIN datasets_project j ON j.id = ANY(r.projects)
        WHERE j.tenant_id = (SELECT active_tenant()) AND coalesce(r.workspace, j.workspace_id) = j.workspace_id AND r.role <> p_except_role
    );
END $$;

CREATE OR REPLACE FUNCTION workspaces_of_projects(p_projects uuid[]) RETURNS uuid[]
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT workspace_id FROM datasets_project
        WHERE id = ANY(p_projects) AND (SELECT is_service() OR tenant_id = ANY(tenants_of(caller_id())))
    );
END $$;

-- The workspaces where the caller holds a permission in any project, for what the projects of a workspace share.
CREATE OR REPLACE FUNCTION workspaces_reached_with(p_permission text) RETURNS uuid[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN workspaces_with(p_permission) || workspaces_of_projects(projects_with(p_permission));
END $$;

CREATE OR REPLACE FUNCTION part_is_in(p_part uuid, p_projects uuid[]) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce((SELECT project_id FROM datasets_part WHERE id = p_part) = ANY(p_projects), false);
END $$;

-- Whether a part of one of these projects has this file.
CREATE OR REPLACE FUNCTION file_is_in(p_blob uuid, p_projects uuid[]) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce((SELECT bool_or(project_id = ANY(p_projects)) FROM datasets_part WHERE blob_id = p_blob), false);
END $$;

CREATE OR REPLACE FUNCTION file_is_frozen_in(p_blob uuid, p_projects uuid[]) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM datasets_snapshotitem i JOIN datasets_snapshot s ON s.id = i.snapshot_id
        WHERE i.blob_id = p_blob AND s.project_id = ANY(p_projects)
    );
END $$;

-- The rows of files that the caller has just uploaded, without their faces. Someone whose role is limited can't
-- read a file's row until a part of their projects has the file.
CREATE OR REPLACE FUNCTION uploaded_files(p_workspace uuid, p_hashes text[]) RETURNS SETOF jsonb
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_workspace = ANY(workspaces_reached_with('parts.own.create')) THEN
        RETURN QUERY SELECT to_jsonb(b) - '{faces,structure}'::text[] FROM datasets_blob b
        WHERE workspace_id = p_workspace AND sha256 = ANY(p_hashes);
    END IF;
END $$;

-- Everyone who holds or held a role in these projects, as far as the caller may read the work that is done there.
CREATE OR REPLACE FUNCTION project_people(p_projects uuid[]) RETURNS TABLE (user_id uuid, role text, is_current boolean, is_paused boolean)
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT m.user_id, m.role_id::text, m.ended_at IS NULL AND u.is_active, m.paused_at IS NOT NULL
    FROM (
        SELECT * FROM datasets_project
        WHERE id = ANY(p_projects) AND (is_service() OR caller_holds('annotations.team.read', workspace_id, id))
    ) j
    JOIN accounts_membership m ON m.tenant_id = j.tenant_id AND coalesce(m.workspace_id, j.workspace_id) = j.workspace_id
        AND (m.project_ids IS NULL OR j.id = ANY(m.project_ids))
    JOIN accounts_user u ON u.id = m.user_id;
END $$;

GRANT EXECUTE ON FUNCTION
    projects_with, workspaces_of_projects, workspaces_reached_with, part_is_in, file_is_in, file_is_frozen_in,
    uploaded_files, project_people
TO partkeep_user, partkeep_service;
