-- Makes access that has ended stay ended, when its holder is promoted or comes back.

-- Revokes the sessions, API keys and sent invitations that a user's roles no longer support, so
-- that restoring the roles does not revive them. It revokes nothing that still works, so any caller
-- may run it.
CREATE OR REPLACE FUNCTION revoke_unbacked_credentials(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    person accounts_user;
    held uuid[];
BEGIN
    UPDATE accounts_invitation i SET revoked_at = now()
    WHERE i.invited_by_id = p_user AND i.revoked_at IS NULL AND i.accepted_at IS NULL AND NOT invitation_is_backed(i.id);

    SELECT * INTO person FROM accounts_user WHERE id = p_user;
    IF person.is_active AND person.is_platform_admin THEN
        RETURN;
    END IF;
    held := ARRAY(
        SELECT tenant_id FROM accounts_membership WHERE user_id = p_user AND ended_at IS NULL AND person.is_active
    );
    UPDATE accounts_session SET ended_at = now() WHERE user_id = p_user AND ended_at IS NULL AND held = '{}';
    UPDATE accounts_apikey SET revoked_at = now()
    WHERE user_id = p_user AND revoked_at IS NULL AND tenant_id <> ALL(held);
END $$;

-- Runs before someone's roles change. It cuts each of their keys' ceilings down to what the key can do now, so that
-- the change can take rights from a key and never give it any.
CREATE OR REPLACE FUNCTION lower_key_ceilings() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    changing jsonb := to_jsonb(NEW);
BEGIN
    UPDATE accounts_apikey k SET ceiling = (
        SELECT coalesce(jsonb_agg(DISTINCT jsonb_build_object('roles', r.roles, 'workspace', r.workspace, 'projects', r.projects)), '[]')
        FROM roles_within(k.user_id, k.tenant_id, k.ceiling) r
    )
    WHERE k.user_id = coalesce(changing ->> 'user_id', changing ->> 'id')::uuid AND k.revoked_at IS NULL
      AND (k.tenant_id = (changing ->> 'tenant_id')::uuid) IS NOT FALSE;
    RETURN NEW;
END $$;

-- Runs when a role ends. If it was the user's last in its tenant, this records that they have left.
CREATE OR REPLACE FUNCTION record_departure() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM accounts_membership WHERE user_id = OLD.user_id AND tenant_id = OLD.tenant_id AND ended_at IS NULL)
        AND NOT EXISTS (SELECT FROM accounts_user WHERE id = OLD.user_id AND is_platform_admin)
    THEN
        INSERT INTO accounts_departure (id, created_at, user_id, tenant_id, left_at)
        VALUES (new_id(), now(), OLD.user_id, OLD.tenant_id, clock_timestamp())
        ON CONFLICT (user_id, tenant_id) DO UPDATE SET left_at = excluded.left_at;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION key_is_revoked(p_prefix text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN p_prefix <> '' AND EXISTS (SELECT FROM accounts_apikey WHERE prefix = p_prefix AND revoked_at IS NOT NULL);
END $$;

-- Records which API key, if any, is making this row, so that revoking the key can end it.
CREATE OR REPLACE FUNCTION note_making_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    NEW.made_by_key := coalesce(nullif(current_setting('partkeep.key', true), ''), NEW.made_by_key);
    IF key_is_revoked(NEW.made_by_key) THEN
        PERFORM refuse(401, 'The API key is revoked.');
    END IF;
    RETURN NEW;
END $$;

GRANT EXECUTE ON FUNCTION revoke_unbacked_credentials TO partkeep_user, partkeep_service;
