-- The values that apply to a user in a workspace, most specific first. For other functions.
CREATE OR REPLACE FUNCTION settings_for(p_tenant uuid, p_workspace uuid, p_user uuid)
RETURNS TABLE (key text, tier text, value jsonb)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT s.key::text,
           CASE
               WHEN s.user_id IS NOT NULL AND s.workspace_id IS NOT NULL THEN 'user_workspace'
               WHEN s.user_id IS NOT NULL THEN 'user'
               WHEN s.workspace_id IS NOT NULL THEN 'workspace'
               WHEN s.tenant_id IS NOT NULL THEN 'tenant'
               ELSE 'platform'
           END,
           s.value
    FROM accounts_setting s
    WHERE (s.tenant_id IS NULL OR s.tenant_id = p_tenant)
      AND (s.workspace_id IS NULL OR s.workspace_id = p_workspace)
      AND (s.user_id IS NULL OR s.user_id = p_user)
    ORDER BY s.user_id NULLS LAST, s.workspace_id NULLS LAST, s.tenant_id NULLS LAST;
END $$;

-- A workspace's value for a key, or NULL where no tier sets it. Objects merge across tiers, as
-- in `accounts.site_settings.configuration`. For other functions.
CREATE OR REPLACE FUNCTION workspace_setting(p_key text, p_workspace uuid) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    tenant uuid := (SELECT tenant_id FROM accounts_workspace WHERE id = p_workspace);
    layer jsonb;
    merged jsonb;
BEGIN
    FOR layer IN SELECT s.value FROM settings_for(tenant, p_workspace, NULL) s WHERE s.key = p_key LOOP
        IF jsonb_typeof(layer) <> 'object' THEN
            RETURN layer;
        END IF;
        merged := layer || coalesce(merged, '{}');
    END LOOP;
    RETURN merged;
END $$;

-- The settings that apply to the caller. It is a definer function because settings apply to callers
-- who may not read their rows.
CREATE OR REPLACE FUNCTION resolve_settings(p_tenant uuid, p_workspace uuid)
RETURNS TABLE (key text, tier text, value jsonb)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
BEGIN
    IF is_service() OR (p_tenant = active_tenant() AND (p_tenant = ANY(tenants_of(caller)) OR lone_agent() IS NOT NULL)) THEN
        RETURN QUERY SELECT * FROM settings_for(p_tenant, p_workspace, caller);
    END IF;
END $$;

GRANT EXECUTE ON FUNCTION resolve_settings TO partkeep_user, partkeep_service;
