-- The functions that `accounts.access.actor.Actor` is loaded from. No policy uses them.

-- Everything that Python needs to know about a user in one tenant, in one round trip.
-- With no tenant named: their home tenant, the default one, or else the first that they joined.
-- With the prefix of an API key, their roles are cut down to its ceiling.
CREATE OR REPLACE FUNCTION describe_caller(p_user uuid, p_tenant_slug text, p_key text DEFAULT '') RETURNS json
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    person record;
    tenant record;
    ceiling jsonb;
BEGIN
    SELECT * INTO person FROM accounts_user WHERE id = p_user AND is_active;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    SELECT t.id, t.slug, t.name INTO tenant
    FROM accounts_tenant t
    LEFT JOIN accounts_membership m ON m.tenant_id = t.id AND m.user_id = p_user AND m.ended_at IS NULL
    WHERE (m.id IS NOT NULL OR person.is_platform_admin)
    ORDER BY t.slug IS NOT DISTINCT FROM p_tenant_slug DESC, t.id IS NOT DISTINCT FROM person.home_tenant_id DESC,
        t.slug = 'default' DESC, m.id, t.id
    LIMIT 1;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    IF p_key <> '' THEN
        ceiling := (SELECT k.ceiling FROM accounts_apikey k WHERE k.prefix = p_key);
    END IF;
    RETURN json_build_object(
        'user', to_json(person),
        'tenant', to_json(tenant),
        'workspaces', ARRAY(SELECT id FROM accounts_workspace WHERE tenant_id = tenant.id),
        'has_authenticator', EXISTS (SELECT FROM accounts_authenticator WHERE user_id = p_user),
        'confined_to', confinement(p_user, tenant.id),
        'aliases', (SELECT json_object_agg(name, alias) FROM accounts_permission WHERE alias <> ''),
        'roles', CASE WHEN ceiling IS NOT NULL THEN ARRAY(SELECT to_json(r) FROM roles_within(p_user, tenant.id, ceiling) r) ELSE ARRAY(
            SELECT json_build_object(
                'workspace', held.workspace_id, 'role', r.name, 'rank', r.rank,
                'projects', held.project_ids, 'paused', held.paused_at IS NOT NULL,
                'permissions', ARRAY(SELECT permission_id FROM accounts_grant WHERE role_id = r.name)
            )
            FROM (
                SELECT workspace_id, role_id, project_ids, paused_at FROM accounts_membership
                WHERE user_id = p_user AND tenant_id = tenant.id AND ended_at IS NULL
                UNION ALL
                SELECT NULL, 'platform_admin', NULL, NULL WHERE person.is_platform_admin
            ) held
            JOIN accounts_role r ON r.name = held.role_id
        ) END
    );
END $$;

-- Whether a user has left a tenant since they signed in. That sign-in never reaches the tenant again.
CREATE OR REPLACE FUNCTION has_left_since(p_user uuid, p_tenant uuid, p_signed_in_at timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN EXISTS (SELECT FROM accounts_departure WHERE user_id = p_user AND tenant_id = p_tenant AND left_at > p_signed_in_at);
END $$;

-- `describe_caller` for the user of a live session. It updates `last_seen_at` at most once per
-- `p_step`. With no tenant named, it returns NULL unless the user can still act in the tenant where
-- the session was opened.
CREATE OR REPLACE FUNCTION describe_session(p_session uuid, p_tenant_slug text, p_now timestamptz, p_step interval) RETURNS json
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    live record;
    facts json;
    tenant json;
BEGIN
    SELECT s.user_id, s.created_at, s.last_seen_at, t.slug INTO live
    FROM accounts_session s LEFT JOIN accounts_tenant t ON t.id = s.tenant_id
    WHERE s.id = p_session AND s.ended_at IS NULL AND s.expires_at > p_now;
    facts := describe_caller(live.user_id, coalesce(p_tenant_slug, live.slug));
    tenant := facts -> 'tenant';
    IF facts IS NULL OR (p_tenant_slug IS NULL AND tenant ->> 'slug' <> live.slug)
        OR has_left_since(live.user_id, (tenant ->> 'id')::uuid, live.created_at)
    THEN
        RETURN NULL;
    ELSIF p_now > live.last_seen_at + p_step THEN
        UPDATE accounts_session SET last_seen_at = p_now WHERE id = p_session AND ended_at IS NULL;
    END IF;
    -- A process of the last release, still running during an upgrade, opens sessions with no tenant.
    IF live.slug IS NULL AND p_tenant_slug IS NULL THEN
        UPDATE accounts_session SET tenant_id = (tenant ->> 'id')::uuid WHERE id = p_session;
    END IF;
    RETURN facts;
END $$;

-- The tenant that a sign-in at `p_time` would have started in. It is for Supabase tokens, which
-- have no session row. If the user had no role then, it is the first tenant they joined later.
CREATE OR REPLACE FUNCTION tenant_at_sign_in(p_user uuid, p_time timestamptz) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT t.slug FROM accounts_membership m
        JOIN accounts_tenant t ON t.id = m.tenant_id
        JOIN accounts_user u ON u.id = m.user_id AND NOT u.is_platform_admin
        WHERE m.user_id = p_user AND (m.ended_at IS NULL OR m.ended_at > p_time)
        ORDER BY greatest(m.created_at, p_time), t.id IS NOT DISTINCT FROM u.home_tenant_id DESC,
            t.slug = 'default' DESC, m.id
        LIMIT 1
    );
END $$;

GRANT EXECUTE ON FUNCTION describe_caller, has_left_since, describe_session, tenant_at_sign_in TO partkeep_service;
