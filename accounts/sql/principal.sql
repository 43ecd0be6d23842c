-- Who the caller is and what they hold. Roles are read from the tables on every statement.
--
-- Policies call these functions several times for each statement. Each function copies settings
-- into variables first, because a call in a WHERE clause is repeated for every row scanned.

CREATE OR REPLACE FUNCTION is_service() RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN current_setting('role') = 'partkeep_service';
END $$;

-- The calling user's id, or NULL if there is none or the user is deactivated. `nullif` is needed
-- because a setting reads as '' once the transaction that set it has ended.
CREATE OR REPLACE FUNCTION caller_id() RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    named uuid := nullif(current_setting('partkeep.user_id', true), '');
BEGIN
    RETURN (SELECT id FROM accounts_user WHERE id = named AND is_active);
END $$;

CREATE OR REPLACE FUNCTION active_tenant() RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN nullif(current_setting('partkeep.tenant_id', true), '')::uuid;
END $$;

-- The id of the running agent, whether a person started it or it runs unattended.
CREATE OR REPLACE FUNCTION running_agent() RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    named uuid := nullif(current_setting('partkeep.agent_id', true), '');
BEGIN
    IF named IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT id FROM accounts_agent WHERE id = named AND enabled AND (tenant_id IS NULL OR tenant_id = (SELECT active_tenant())));
END $$;

-- The running agent's id if it runs unattended. Only then does the agent's own role apply.
CREATE OR REPLACE FUNCTION lone_agent() RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN CASE WHEN current_setting('partkeep.user_id', true) = '' THEN running_agent() END;
END $$;

-- Whether the scopes of the caller's credential cover a permission. Scopes limit, and never grant.
CREATE OR REPLACE FUNCTION in_scope(p_permission text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(
        string_to_array(current_setting('partkeep.scopes', true), ',')
        && ARRAY['*', p_permission, CASE WHEN p_permission LIKE '%.read' THEN 'read' ELSE '*' END],
        false
    );
END $$;

CREATE OR REPLACE FUNCTION in_person() RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce('person' = ANY(string_to_array(current_setting('partkeep.scopes', true), ',')), false);
END $$;

-- The view that a guest is confined to. Any other role in the tenant lifts it, so confining
-- someone can never take away what another admin has given them.
CREATE OR REPLACE FUNCTION confinement(p_user uuid, p_tenant uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    -- Few users are confined, so try this much cheaper query first.
    PERFORM FROM accounts_membership WHERE user_id = p_user AND view_id IS NOT NULL;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    RETURN (
        SELECT (array_agg(m.view_id ORDER BY m.id DESC) FILTER (WHERE m.view_id IS NOT NULL))[1]
        FROM accounts_membership m JOIN accounts_user u ON u.id = m.user_id AND u.is_active
        WHERE m.user_id = p_user AND m.tenant_id = p_tenant AND m.ended_at IS NULL
        HAVING bool_and(m.role_id = 'guest' AND NOT u.is_platform_admin)
    );
END $$;

-- The `ceiling` of the API key that the caller is using. NULL without a key, or while its creator's roles have never changed.
CREATE OR REPLACE FUNCTION key_ceiling() RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    named text := current_setting('partkeep.key', true);
BEGIN
    IF named <> '' THEN
        RETURN (SELECT ceiling FROM accounts_apikey WHERE prefix = named);
    END IF;
    RETURN NULL;
END $$;

-- Where a user's roles in a tenant overlap with a key's ceiling, or the roles themselves if that is NULL. A row
-- gives only the permissions that all of its `roles` have, and `role` is the lowest of them.
CREATE OR REPLACE FUNCTION roles_within(p_user uuid, p_tenant uuid, p_ceiling jsonb)
RETURNS TABLE (role text, rank integer, roles text[], workspace uuid, projects uuid[], paused boolean, permissions text[])
LANGUAGE plpgsql STABLE ROWS 2 SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY
    WITH overlap AS (
        SELECT DISTINCT ARRAY(SELECT DISTINCT unnest(cap.roles || held.role_id::text) ORDER BY 1) AS names,
               coalesce(held.workspace_id, cap.workspace) AS place, held.paused_at IS NOT NULL AS is_paused,
               CASE WHEN held.project_ids IS NULL OR cap.projects IS NULL THEN coalesce(held.project_ids, cap.projects)
                    ELSE ARRAY(SELECT unnest(held.project_ids) INTERSECT SELECT unnest(cap.projects) ORDER BY 1) END AS listed
        FROM (
            SELECT m.role_id, m.workspace_id, m.project_ids, m.paused_at FROM accounts_membership m
            WHERE m.user_id = p_user AND m.tenant_id = p_tenant AND m.ended_at IS NULL
            UNION ALL
            SELECT 'platform_admin', NULL, NULL, NULL FROM accounts_user WHERE id = p_user AND is_platform_admin
        ) held, jsonb_to_recordset(coalesce(p_ceiling, '[{}]')) AS cap (roles text[], workspace uuid, projects uuid[])
        WHERE (held.workspace_id = cap.workspace) IS NOT FALSE
    )
    SELECT lowest.name::text, lowest.rank::integer, o.names, o.place, o.listed, o.is_paused, ARRAY(
        SELECT g.permission_id::text FROM accounts_grant g WHERE g.role_id = ANY(o.names) GROUP BY 1 HAVING count(*) = cardinality(o.names)
    )
    FROM overlap o, LATERAL (SELECT r.name, r.rank FROM accounts_role r WHERE r.name = ANY(o.names) ORDER BY r.rank, r.name LIMIT 1) lowest;
END $$;

-- The workspaces of the active tenant where the caller holds a permission. A NULL in the array
-- means tenant-wide. A role that is limited to some projects doesn't count here: see `projects_with`.
CREATE OR REPLACE FUNCTION places_with(p_permission text) RETURNS uuid[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    caller uuid := nullif(current_setting('partkeep.user_id', true), '');
    tenant uuid := active_tenant();
    runs_platform boolean;
    ceiling jsonb;
    places uuid[];
BEGIN
    IF NOT in_scope(p_permission) THEN
        RETURN '{}';
    ELSIF current_setting('partkeep.user_id', true) = '' THEN
        RETURN ARRAY(
            SELECT a.workspace_id FROM accounts_agent a
            JOIN accounts_grant g ON g.role_id = a.role_id AND g.permission_id = p_permission
            WHERE a.id = (SELECT lone_agent())
        );
    END IF;
    SELECT is_platform_admin INTO runs_platform FROM accounts_user WHERE id = caller AND is_active;
    IF NOT FOUND THEN
        RETURN '{}';
    END IF;
    ceiling := key_ceiling();
    IF ceiling IS NOT NULL THEN
        RETURN ARRAY(
            SELECT r.workspace FROM roles_within(caller, tenant, ceiling) r
            WHERE p_permission = ANY(r.permissions) AND r.projects IS NULL AND NOT r.paused AND confinement(caller, tenant) IS NULL
        );
    END IF;
    places := ARRAY(
        SELECT m.workspace_id FROM accounts_membership m
        WHERE m.user_id = caller AND m.tenant_id = tenant AND m.ended_at IS NULL AND m.paused_at IS NULL AND m.project_ids IS NULL
          AND CASE WHEN (SELECT true FROM accounts_grant WHERE role_id = m.role_id AND permission_id = p_permission)
              THEN m.role_id <> 'guest' OR confinement(caller, tenant) IS NULL END
    );
    IF runs_platform THEN
        places := places || ARRAY(
            SELECT NULL::uuid FROM accounts_grant WHERE role_id = 'platform_admin' AND permission_id = p_permission
        );
    END IF;
    RETURN places;
END $$;

CREATE OR REPLACE FUNCTION workspaces_with(p_permission text) RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    places uuid[] := places_with(p_permission);
    tenant uuid := active_tenant();
BEGIN
    IF array_position(places, NULL) IS NULL THEN
        RETURN places;
    END IF;
    RETURN ARRAY(SELECT id FROM accounts_workspace WHERE tenant_id = tenant);
END $$;

-- The caller's roles that hold a permission in some projects only. A NULL workspace means tenant-wide.
CREATE OR REPLACE FUNCTION limited_roles_with(p_permission text) RETURNS TABLE (role text, workspace uuid, projects uuid[])
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    caller uuid := caller_id();
    tenant uuid := active_tenant();
    ceiling jsonb := key_ceiling();
BEGIN
    IF ceiling IS NOT NULL THEN
        RETURN QUERY SELECT r.role, r.workspace, r.projects FROM roles_within(caller, tenant, ceiling) r
        WHERE in_scope(p_permission) AND p_permission = ANY(r.permissions) AND r.projects IS NOT NULL AND NOT r.paused
          AND confinement(caller, tenant) IS NULL;
    ELSIF in_scope(p_permission) THEN
        RETURN QUERY SELECT m.role_id::text, m.workspace_id, m.project_ids FROM accounts_membership m
        WHERE m.user_id = caller AND m.tenant_id = tenant AND m.ended_at IS NULL AND m.paused_at IS NULL
          AND m.project_ids IS NOT NULL AND confinement(caller, tenant) IS NULL
          AND EXISTS (SELECT FROM accounts_grant WHERE role_id = m.role_id AND permission_id = p_permission);
    END IF;
END $$;

-- Whether the caller holds a permission in any workspace or project of the active tenant.
CREATE OR REPLACE FUNCTION holds_anywhere(p_permission text) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF places_with(p_permission) <> '{}' THEN
        RETURN true;
    END IF;
    RETURN EXISTS (SELECT FROM limited_roles_with(p_permission));
END $$;

-- Whether the caller holds a permission in a whole workspace, or else in this project of it.
CREATE OR REPLACE FUNCTION caller_holds(p_permission text, p_workspace uuid, p_project uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_workspace = ANY(workspaces_with(p_permission)) THEN
        RETURN true;
    END IF;
    RETURN EXISTS (
        SELECT FROM limited_roles_with(p_permission) r JOIN accounts_workspace w ON w.id = coalesce(r.workspace, p_workspace)
        WHERE w.id = p_workspace AND w.tenant_id = active_tenant() AND p_project = ANY(r.projects)
    );
END $$;

-- The active tenant, if the caller holds the permission tenant-wide.
CREATE OR REPLACE FUNCTION tenant_with(p_permission text) RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN CASE WHEN array_position(places_with(p_permission), NULL) > 0 THEN active_tenant() END;
END $$;

-- Whether the caller is a signed-in platform admin whose scopes cover the permission. It is false
-- for an API key, which is limited to its own tenant.
CREATE OR REPLACE FUNCTION platform_with(p_permission text) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN in_scope(p_permission) AND in_person()
        AND EXISTS (SELECT FROM accounts_user WHERE id = (SELECT caller_id()) AND is_platform_admin);
END $$;

-- The tenants that a user can act in. A caller may ask only about themselves, and an API key gets
-- only the key's own tenant.
CREATE OR REPLACE FUNCTION tenants_of(p_user uuid) RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    as_service boolean := is_service();
    every_one boolean := as_service OR in_person();
    tenant uuid := active_tenant();
BEGIN
    IF NOT coalesce(as_service OR p_user = caller_id(), false) THEN
        RETURN '{}';
    ELSIF EXISTS (SELECT FROM accounts_user WHERE id = p_user AND is_platform_admin) THEN
        RETURN ARRAY(SELECT id FROM accounts_tenant WHERE every_one OR id = tenant);
    END IF;
    RETURN ARRAY(
        SELECT DISTINCT tenant_id FROM accounts_membership
        WHERE user_id = p_user AND ended_at IS NULL AND (every_one OR tenant_id = tenant)
    );
END $$;

-- The active tenant, if the caller has any role there that is tenant-wide and not limited to some projects.
CREATE OR REPLACE FUNCTION tenant_of_caller() RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    tenant uuid := active_tenant();
BEGIN
    IF key_ceiling() IS NOT NULL THEN
        RETURN tenant WHERE EXISTS (SELECT FROM roles_within(caller, tenant, key_ceiling()) WHERE workspace IS NULL AND projects IS NULL);
    END IF;
    RETURN tenant WHERE EXISTS (SELECT FROM accounts_user WHERE id = caller AND is_platform_admin)
        OR EXISTS (
            SELECT FROM accounts_membership
            WHERE user_id = caller AND tenant_id = tenant AND workspace_id IS NULL AND project_ids IS NULL AND ended_at IS NULL
        )
        OR EXISTS (SELECT FROM accounts_agent WHERE id = (SELECT lone_agent()) AND workspace_id IS NULL);
END $$;

-- The workspaces of the active tenant where the caller has a workspace role, as opposed to a
-- tenant-wide one.
CREATE OR REPLACE FUNCTION workspaces_of_caller() RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    tenant uuid := active_tenant();
BEGIN
    IF key_ceiling() IS NOT NULL THEN
        RETURN ARRAY(SELECT workspace FROM roles_within(caller, tenant, key_ceiling()) WHERE workspace IS NOT NULL);
    END IF;
    RETURN ARRAY(
        SELECT workspace_id FROM accounts_membership
        WHERE user_id = caller AND tenant_id = tenant AND workspace_id IS NOT NULL AND ended_at IS NULL
        UNION ALL
        SELECT workspace_id FROM accounts_agent WHERE id = (SELECT lone_agent()) AND workspace_id IS NOT NULL
    );
END $$;

-- Refuses a caller who lacks the permission in the workspace, and in this project of it. A definer function that
-- acts in a workspace calls this first.
CREATE OR REPLACE FUNCTION require_permission(p_permission text, p_workspace uuid, p_project uuid DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT (is_service() OR caller_holds(p_permission, p_workspace, p_project)) THEN
        PERFORM refuse(403, format('This needs the permission %s.', p_permission), p_permission);
    END IF;
END $$;

GRANT EXECUTE ON FUNCTION
    is_service, caller_id, running_agent, lone_agent, active_tenant, in_scope, in_person,
    workspaces_with, holds_anywhere, tenant_with, platform_with, tenants_of, tenant_of_caller, workspaces_of_caller
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION confinement, roles_within TO partkeep_service;
