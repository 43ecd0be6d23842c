-- Adds an audit event as the caller, so the table's policy applies. It is a function so that its plan is cached:
-- planning that policy takes longer than the insert. `accounts.access.audit.PLAIN` has the same order.
CREATE OR REPLACE FUNCTION add_audit_event(
    p_id uuid, p_created_at timestamptz, p_tenant uuid, p_workspace uuid, p_actor uuid, p_actor_name text, p_agent uuid,
    p_credential text, p_address inet, p_action text, p_target_type text, p_target uuid, p_target_name text, p_details jsonb
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_id, actor_name, agent_id,
        credential, address, action, target_type, target_id, target_name, details
    ) VALUES (
        p_id, p_created_at, p_tenant, p_workspace, p_actor, p_actor_name, p_agent,
        p_credential, p_address, p_action, p_target_type, p_target, p_target_name, p_details
    );
END $$;

GRANT EXECUTE ON FUNCTION add_audit_event TO partkeep_user, partkeep_service;
