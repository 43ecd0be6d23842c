-- When a role needs an invitation, and the checks that stop an invitation from granting more than
-- its inviter could.

-- Whether someone may be given a role at once. Anyone else must accept an invitation.
CREATE OR REPLACE FUNCTION needs_no_invitation(p_user uuid, p_role text, p_tenant uuid, p_workspace uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    person accounts_user;
    runs_platform boolean := is_service() OR platform_with('members.team.manage') OR platform_with('roles.team.assign');
BEGIN
    SELECT * INTO person FROM accounts_user WHERE id = p_user AND is_active;
    IF NOT FOUND OR standing(p_user, p_tenant, p_workspace) IS NULL THEN
        RETURN false;
    ELSIF person.is_platform_admin AND runs_platform THEN
        RETURN true;
    ELSIF person.address_proved_at IS NOT NULL THEN
        RETURN EXISTS (
            SELECT FROM accounts_membership WHERE user_id = p_user AND ended_at IS NULL
              AND (tenant_id = p_tenant OR (p_role = 'platform_admin' AND runs_platform))
        );
    END IF;
    -- The address is unproved, so the inviter who saw the link may control the account. Only an
    -- existing membership can change: to a role that the inviter could have granted, or to a lower
    -- role that gives access to no more parts.
    RETURN p_role <> 'platform_admin' AND EXISTS (
        SELECT FROM accounts_membership m JOIN accounts_role held ON held.name = m.role_id, accounts_role wanted
        WHERE m.user_id = p_user AND m.tenant_id = p_tenant AND m.workspace_id IS NOT DISTINCT FROM p_workspace
          AND m.ended_at IS NULL AND wanted.name = p_role AND (
              m.inviter_reach <> 'role' OR wanted.name = held.name
              OR (wanted.rank < held.rank AND (reads_every_part(held.name) OR NOT reads_every_part(wanted.name)))
          )
    );
END $$;

CREATE OR REPLACE FUNCTION reads_every_part(p_role text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM accounts_grant WHERE role_id = p_role AND permission_id = 'parts.team.read');
END $$;

-- Whether an offboarding ended this very role, which reinstating then gives back with no invitation.
CREATE OR REPLACE FUNCTION was_offboarded_as(p_user uuid, p_role text, p_tenant uuid, p_workspace uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN standing(p_user, p_tenant, p_workspace) IS NOT NULL AND EXISTS (
        SELECT FROM accounts_membership
        WHERE user_id = p_user AND role_id = p_role AND tenant_id = p_tenant
          AND workspace_id IS NOT DISTINCT FROM p_workspace AND ending IN ('offboarded', 'deactivated')
    );
END $$;

-- Whether the caller's credential covers every permission of a role.
CREATE OR REPLACE FUNCTION role_within_scopes(p_role text) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN NOT EXISTS (SELECT FROM accounts_grant WHERE role_id = p_role AND NOT in_scope(permission_id));
END $$;

-- Whether an invitation is still authorised: its inviter could make it again, and any API key that
-- made it is neither revoked nor expired.
CREATE OR REPLACE FUNCTION invitation_is_backed(p_invitation uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM accounts_invitation i LEFT JOIN accounts_user maker ON maker.id = i.invited_by_id
        WHERE i.id = p_invitation
          AND NOT EXISTS (SELECT FROM accounts_apikey WHERE prefix IN (i.made_by_key, i.shown_to_key) AND (revoked_at IS NOT NULL OR expires_at <= now()))
          AND (maker.id IS NULL OR (maker.is_active AND (maker.is_platform_admin OR (
              i.role_id <> 'platform_admin' AND EXISTS (
                  SELECT FROM accounts_membership m
                  WHERE m.user_id = maker.id AND m.tenant_id = i.tenant_id AND m.role_id = 'workspace_admin'
                    AND m.ended_at IS NULL AND (m.workspace_id IS NULL OR m.workspace_id = i.workspace_id)
              )
          ))))
    );
END $$;

-- Whether new terms give no more than an offer does: the same role, or a lower one that reads no more parts, in no
-- more projects, and with no other view.
CREATE OR REPLACE FUNCTION offer_covers(p_role text, p_projects uuid[], p_view uuid, p_new_role text, p_new_projects uuid[], p_new_view uuid)
RETURNS boolean LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (p_projects IS NULL OR coalesce(p_new_projects <@ p_projects, false))
        AND (p_new_view IS NULL OR p_new_view IS NOT DISTINCT FROM p_view)
        AND (p_new_role = p_role OR (
            (SELECT rank FROM accounts_role WHERE name = p_new_role) < (SELECT rank FROM accounts_role WHERE name = p_role)
            AND (reads_every_part(p_role) OR NOT reads_every_part(p_new_role))
        ));
END $$;

-- Stops a caller from reopening a revoked invitation, or changing it to grant more than it
-- did. It is a trigger because a policy can't compare the old row with the new one.
CREATE OR REPLACE FUNCTION check_invitation_change() RETURNS trigger
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    -- Apart from the rest, which names columns that an early migration doesn't have yet.
    IF current_user <> 'partkeep_user' THEN
        RETURN NEW;
    END IF;
    IF (
        (OLD.revoked_at IS NOT NULL AND NEW.revoked_at IS NULL)
        OR NOT offer_covers(OLD.role_id, OLD.project_ids, OLD.view_id, NEW.role_id, NEW.project_ids, NEW.view_id)
        OR ((NEW.role_id, NEW.view_id) IS DISTINCT FROM (OLD.role_id, OLD.view_id) AND OLD.inviter_reach = 'role' AND NOT OLD.by_mail)
    ) THEN
        RAISE insufficient_privilege USING MESSAGE = 'This change needs a new invitation, with its own link.';
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE FUNCTION count_own_invitations() RETURNS integer
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT count(DISTINCT (i.tenant_id, i.workspace_id)) FROM accounts_invitation i
        JOIN accounts_user u ON u.id = i.user_id AND u.address_proved_at IS NOT NULL
        WHERE u.id = caller_id() AND in_person() AND i.accepted_at IS NULL AND i.revoked_at IS NULL AND i.expires_at > now()
    );
END $$;

-- Called by a request that may write, if the caller's address was unproved when the request began.
-- A concurrent proof of the address either waits for the request and then revokes any access that
-- the request set up, or has already finished, in which case the request is refused.
CREATE OR REPLACE FUNCTION hold_unproved_account() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtextextended('account ' || caller_id(), 0));
    IF EXISTS (SELECT FROM accounts_user WHERE id = caller_id() AND address_proved_at IS NOT NULL) THEN
        PERFORM refuse(401, 'The session has ended. Sign in again.');
    END IF;
END $$;

GRANT EXECUTE ON FUNCTION
    needs_no_invitation, was_offboarded_as, role_within_scopes, offer_covers, count_own_invitations, hold_unproved_account
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION invitation_is_backed TO partkeep_service;
