-- Rejects any change to a row. Unlike privileges and policies, a trigger also binds the service
-- role and the owner. The one exception is the columns that the owner has named in `allow_rewriting`.
CREATE OR REPLACE FUNCTION never_changes() RETURNS trigger
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    allowed text[] := string_to_array(current_setting('partkeep.rewriting', true), ',');
BEGIN
    IF TG_OP = 'UPDATE' AND allowed <> '{}' AND to_jsonb(NEW) - allowed = to_jsonb(OLD) - allowed
        AND (SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = TG_RELID)
    THEN
        RETURN NEW;
    END IF;
    RAISE insufficient_privilege USING MESSAGE = format('This row of %s never changes.', TG_TABLE_NAME);
END $$;

-- Lets a definer function restate what final rows say, as when their classes get other numbers. Call it again
-- with an empty array afterwards.
CREATE OR REPLACE FUNCTION allow_rewriting(p_columns text[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM set_config('partkeep.rewriting', array_to_string(p_columns, ','), true);
END $$;

-- Refuses to remove a tenant's last admin. The lock serialises concurrent removals, so the second
-- one sees the result of the first.
CREATE OR REPLACE FUNCTION keep_a_tenant_admin() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('roles ' || OLD.tenant_id, 0));
    IF NOT EXISTS (
        SELECT FROM accounts_membership m JOIN accounts_user u ON u.id = m.user_id AND u.is_active
        WHERE m.tenant_id = OLD.tenant_id AND m.role_id = 'workspace_admin'
          AND m.workspace_id IS NULL AND m.ended_at IS NULL
    ) THEN
        PERFORM refuse(409, format(
            'This is the last admin of the tenant %s. Make someone else its admin first.',
            (SELECT slug FROM accounts_tenant WHERE id = OLD.tenant_id)
        ));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION keep_a_platform_admin() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('platform admins', 0));
    IF NOT EXISTS (SELECT FROM accounts_user WHERE is_platform_admin AND is_active) THEN
        PERFORM refuse(409, 'This is the last platform admin. Make someone else a platform admin first.');
    END IF;
    RETURN NULL;
END $$;
