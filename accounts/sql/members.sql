-- Who may see and manage whom.

-- A user's rank in a workspace, or tenant-wide when the workspace is NULL.
-- A tenant-wide admin counts one more, and so outranks a workspace's own admin.
CREATE OR REPLACE FUNCTION standing(p_user uuid, p_tenant uuid, p_workspace uuid) RETURNS integer
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND (
        p_tenant IS DISTINCT FROM active_tenant()
        OR places_with('members.team.manage') || places_with('roles.team.assign')
            || places_with('agents.team.manage') = '{}'
    ) THEN
        RETURN NULL;
    END IF;
    RETURN (
        SELECT coalesce(max(r.rank + (r.workspace IS NULL AND r.role = 'workspace_admin')::integer), 0)
        FROM roles_within(p_user, p_tenant, CASE WHEN p_user = caller_id() THEN key_ceiling() END) r
        WHERE r.workspace IS NULL OR r.workspace = p_workspace
    );
END $$;

-- Whether the caller ranks above a user. Nobody outranks themselves or an equal, except that
-- platform admins outrank each other.
CREATE OR REPLACE FUNCTION outranks(p_user uuid, p_workspace uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(
        p_user <> caller_id()
        AND (standing(caller_id(), active_tenant(), p_workspace) > standing(p_user, active_tenant(), p_workspace)
             OR EXISTS (SELECT FROM roles_within(caller_id(), active_tenant(), key_ceiling()) WHERE role = 'platform_admin')),
        false
    );
END $$;

CREATE OR REPLACE FUNCTION may_grant(p_role text, p_workspace uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(
        standing(caller_id(), active_tenant(), p_workspace) >= (SELECT rank FROM accounts_role WHERE name = p_role)
            AND (p_role <> 'platform_admin' OR in_person()),
        false
    );
END $$;

-- Everyone who holds or held a role that reaches one of these workspaces. It lets those who
-- read a workspace's work see who did it, without opening the tenant's membership rows to them.
CREATE OR REPLACE FUNCTION workspace_roles(p_workspaces uuid[])
RETURNS TABLE (user_id uuid, workspace_id uuid, role text, tenant_wide boolean, is_current boolean, projects uuid[], is_paused boolean)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    allowed uuid[] := CASE
        WHEN is_service() THEN p_workspaces
        ELSE workspaces_with('annotations.team.read') || workspaces_with('members.team.manage')
             || workspaces_with('roles.team.assign')
    END;
BEGIN
    RETURN QUERY
    SELECT m.user_id, w.id, m.role_id::text, m.workspace_id IS NULL, m.ended_at IS NULL AND u.is_active,
           m.project_ids, m.paused_at IS NOT NULL
    FROM accounts_workspace w
    JOIN accounts_membership m
      ON m.tenant_id = w.tenant_id AND (m.workspace_id IS NULL OR m.workspace_id = w.id)
    JOIN accounts_user u ON u.id = m.user_id
    WHERE w.id = ANY(p_workspaces) AND w.id = ANY(allowed);
END $$;

CREATE OR REPLACE FUNCTION workspace_people(p_workspaces uuid[])
RETURNS TABLE (user_id uuid, workspace_id uuid, role text, tenant_wide boolean, is_current boolean)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT r.user_id, r.workspace_id, r.role, r.tenant_wide, r.is_current FROM workspace_roles(p_workspaces) r;
END $$;

-- Whether someone else holds a permission in a whole workspace, or else in this project of it. For other definer
-- functions.
CREATE OR REPLACE FUNCTION user_holds(p_user uuid, p_permission text, p_workspace uuid, p_project uuid DEFAULT NULL) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM accounts_user u
        JOIN accounts_grant g ON g.permission_id = p_permission
        WHERE u.id = p_user AND u.is_active AND (
            (u.is_platform_admin AND g.role_id = 'platform_admin')
            OR g.role_id IN (
                SELECT m.role_id FROM accounts_membership m
                JOIN accounts_workspace w ON w.id = p_workspace AND w.tenant_id = m.tenant_id
                WHERE m.user_id = p_user AND m.ended_at IS NULL AND m.paused_at IS NULL
                  AND (m.workspace_id IS NULL OR m.workspace_id = p_workspace)
                  AND (m.project_ids IS NULL OR p_project = ANY(m.project_ids))
                  AND (m.role_id <> 'guest' OR confinement(p_user, m.tenant_id) IS NULL)
            )
        )
    );
END $$;

-- Returns the id of the user with this email address, creating the user if needed. It is a definer
-- function because the user may exist in a tenant that the admin can't see. A new id is random, as
-- a time-ordered one would tell the inviter whether the account is new.
CREATE OR REPLACE FUNCTION find_or_create_user(p_email text, p_name text) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND places_with('members.team.manage') = '{}' THEN
        PERFORM refuse(403, 'Only an admin adds people.', 'members.team.manage');
    END IF;
    INSERT INTO accounts_user (id, created_at, email, name, is_active, is_platform_admin)
    VALUES (gen_random_uuid(), now(), p_email, p_name, true, false)
    ON CONFLICT (email) DO NOTHING;
    RETURN (SELECT id FROM accounts_user WHERE email = p_email);
END $$;

CREATE OR REPLACE FUNCTION confined_to(p_user uuid, p_tenant uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN confinement(p_user, p_tenant) WHERE standing(p_user, p_tenant, NULL) IS NOT NULL;
END $$;

-- Whether a user has a password. For a user outside the active tenant it returns false, unless the
-- caller is a platform admin or the service role.
CREATE OR REPLACE FUNCTION has_password(p_user uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND places_with('members.team.manage') || places_with('roles.team.assign') = '{}' THEN
        PERFORM refuse(403, 'Only an admin adds people.', 'members.team.manage');
    END IF;
    RETURN EXISTS (SELECT FROM accounts_password WHERE user_id = p_user) AND (
        is_service() OR platform_with('members.team.manage')
        OR EXISTS (SELECT FROM accounts_membership WHERE user_id = p_user AND tenant_id = active_tenant() AND ended_at IS NULL)
    );
END $$;

CREATE OR REPLACE FUNCTION require_platform(p_permission text, p_user uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND NOT (platform_with(p_permission) AND p_user <> caller_id()) THEN
        PERFORM refuse(403, 'Only a platform admin can do this, and only to someone else.', p_permission);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION set_platform_admin(p_user uuid, p_value boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_platform('roles.team.assign', p_user);
    UPDATE accounts_user SET is_platform_admin = p_value WHERE id = p_user;
END $$;

CREATE OR REPLACE FUNCTION set_user_active(p_user uuid, p_value boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_platform('users.admin.delete', p_user);
    IF p_value AND EXISTS (SELECT FROM accounts_user WHERE id = p_user AND forgotten_at IS NOT NULL) THEN
        PERFORM refuse(409, 'This person has been forgotten, which can''t be undone. Invite them as a new person.');
    END IF;
    UPDATE accounts_user SET is_active = p_value WHERE id = p_user;
END $$;

-- Every tenant where a user holds, held or is offered a role, or is the actor of an audit event, as
-- a platform admin may be without any role there.
CREATE OR REPLACE FUNCTION tenants_joined(p_user uuid) RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_platform('users.admin.delete', p_user);
    RETURN ARRAY(
        SELECT tenant_id FROM accounts_membership WHERE user_id = p_user
        UNION
        SELECT tenant_id FROM accounts_invitation WHERE user_id = p_user AND accepted_at IS NULL AND revoked_at IS NULL
        UNION
        SELECT tenant_id FROM accounts_auditevent WHERE actor_id = p_user AND tenant_id IS NOT NULL
    );
END $$;

GRANT EXECUTE ON FUNCTION
    standing, outranks, may_grant, workspace_roles, workspace_people, find_or_create_user, has_password, confined_to,
    set_platform_admin, set_user_active, tenants_joined
TO partkeep_user, partkeep_service;
