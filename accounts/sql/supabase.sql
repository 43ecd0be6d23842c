-- The `app_metadata` that Partkeep gives Supabase. Role sync and the token hook both use it.

CREATE OR REPLACE FUNCTION supabase_role_name(p_role text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(
        (SELECT value ->> p_role FROM accounts_setting WHERE key = 'supabase.role_names' AND tenant_id IS NULL),
        CASE p_role WHEN 'ml_engineer' THEN 'engineer' ELSE p_role END
    );
END $$;

-- The highest role that someone holds on every workspace of the default tenant. An app that reads
-- only the top-level `role` applies it to everything, so a role that is paused or limited to some
-- projects is left out, here and in `memberships`.
CREATE OR REPLACE FUNCTION top_role(p_user uuid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT r.name FROM accounts_membership m
        JOIN accounts_tenant t ON t.id = m.tenant_id AND t.slug = 'default'
        JOIN accounts_role r ON r.name = m.role_id
        WHERE m.user_id = p_user AND m.ended_at IS NULL AND m.paused_at IS NULL AND m.project_ids IS NULL
        GROUP BY r.name, r.rank, t.id
        HAVING bool_or(m.workspace_id IS NULL)
            OR count(*) = (SELECT count(*) FROM accounts_workspace WHERE tenant_id = t.id)
        ORDER BY r.rank DESC, r.name LIMIT 1
    );
END $$;

-- Whether an admin has given, ended, paused or limited someone's top-level role. The guest role does not count,
-- because anyone may get it just by signing in.
CREATE OR REPLACE FUNCTION top_role_is_decided(p_user uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(top_role(p_user), 'guest') <> 'guest'
        OR (SELECT is_platform_admin FROM accounts_user WHERE id = p_user)
        OR EXISTS (
            SELECT FROM accounts_membership m JOIN accounts_tenant t ON t.id = m.tenant_id AND t.slug = 'default'
            WHERE m.user_id = p_user
              AND ((m.workspace_id IS NULL AND m.ending = 'offboarded') OR m.paused_at IS NOT NULL OR m.project_ids IS NOT NULL)
        );
END $$;

-- The users whose top-level role may change when the default tenant gains or loses a workspace.
CREATE OR REPLACE FUNCTION members_of_default_workspaces() RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT m.user_id FROM accounts_membership m
        JOIN accounts_tenant t ON t.id = m.tenant_id AND t.slug = 'default'
        WHERE m.workspace_id IS NOT NULL AND m.ended_at IS NULL
          AND (is_service() OR t.id = tenant_with('tenant.admin.manage'))
    );
END $$;

-- The keys of `app_metadata` that are Partkeep's. A null means that the key should be absent.
CREATE OR REPLACE FUNCTION app_metadata_for(p_user uuid) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        WITH held AS (
            SELECT t.slug AS tenant, w.slug AS workspace, supabase_role_name(m.role_id) AS role
            FROM accounts_membership m
            JOIN accounts_user u ON u.id = m.user_id AND u.is_active
            JOIN accounts_tenant t ON t.id = m.tenant_id
            LEFT JOIN accounts_workspace w ON w.id = m.workspace_id
            WHERE m.user_id = p_user AND m.ended_at IS NULL AND m.paused_at IS NULL AND m.project_ids IS NULL
        ), by_tenant AS (
            SELECT tenant, jsonb_strip_nulls(jsonb_build_object(
                'role', min(role) FILTER (WHERE workspace IS NULL),
                'workspaces', jsonb_object_agg(workspace, role) FILTER (WHERE workspace IS NOT NULL)
            )) AS roles
            FROM held GROUP BY tenant
        )
        SELECT jsonb_build_object(
            'role', coalesce(
                (SELECT supabase_role_name('platform_admin') FROM accounts_user
                 WHERE id = p_user AND is_active AND is_platform_admin),
                (SELECT supabase_role_name(top_role(p_user)) FROM held LIMIT 1)
            ),
            'memberships', (SELECT jsonb_object_agg(tenant, roles) FROM by_tenant),
            'assigned_view_id', (
                SELECT view FROM accounts_membership m
                JOIN accounts_tenant t ON t.id = m.tenant_id, confinement(p_user, t.id) AS view
                WHERE m.user_id = p_user AND m.view_id = view
                ORDER BY t.slug = 'default' DESC, m.id LIMIT 1
            )
        )
    );
END $$;

-- Supabase's custom access token hook. Its answer replaces every claim, so it returns them all.
-- `migrate` lets `supabase_auth_admin` run it.
CREATE OR REPLACE FUNCTION custom_access_token_hook(event jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    claims jsonb := event -> 'claims';
    others jsonb := coalesce(nullif(claims -> 'app_metadata', 'null'), '{}');
    ours jsonb := (
        SELECT app_metadata_for(user_id) FROM (
            SELECT user_id, sub FROM accounts_supabaselink WHERE NOT awaits_reclaim
            UNION ALL
            SELECT user_id, sub FROM accounts_samlaccount
        ) linked WHERE sub = (event ->> 'user_id')::uuid LIMIT 1
    );
BEGIN
    IF ours IS NOT NULL THEN
        claims := claims || jsonb_build_object(
            'app_metadata', (others - ARRAY(SELECT jsonb_object_keys(ours))) || jsonb_strip_nulls(ours)
        );
    END IF;
    RETURN jsonb_build_object('claims', claims);
END $$;

-- Marks a user as needing a Supabase sync. Any signed-in caller may, because this grants nothing
-- and the sync reads the roles from the tables.
CREATE OR REPLACE FUNCTION note_role_change(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND caller_id() IS NULL THEN
        PERFORM refuse(403, 'Only someone who is signed in changes roles.');
    END IF;
    INSERT INTO accounts_supabaselink AS link (id, created_at, user_id, changes, changes_synced, error, banned)
    VALUES (new_id(), now(), p_user, 1, 0, '', false)
    ON CONFLICT (user_id) DO UPDATE SET changes = link.changes + 1;
END $$;

GRANT EXECUTE ON FUNCTION supabase_role_name, top_role, top_role_is_decided, app_metadata_for TO partkeep_service;
GRANT EXECUTE ON FUNCTION note_role_change, members_of_default_workspaces TO partkeep_user, partkeep_service;
