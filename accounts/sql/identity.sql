-- Changes a person's address, and replaces a person with a pseudonym. Other apps follow by triggers on `accounts_user`.

-- Sets the caller's address from the link that was mailed to it. Returns it, with their Supabase account if they have one.
-- A later request, or a new password, cancels the change.
CREATE OR REPLACE FUNCTION confirm_address_change(p_change uuid, p_secret text) RETURNS TABLE (address text, account uuid)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := CASE WHEN in_person() THEN caller_id() END;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('account ' || caller, 0));
    UPDATE accounts_addresschange c SET confirmed_at = now() FROM accounts_user u
    WHERE c.id = p_change AND c.user_id = caller AND c.digest = encode(sha256(convert_to(p_secret, 'UTF8')), 'hex')
      AND u.id = caller AND u.email = c.old_email AND u.address_proved_at IS NOT NULL
      AND c.confirmed_at IS NULL AND c.created_at > now() - interval '1 day'
      AND NOT EXISTS (SELECT FROM accounts_addresschange later WHERE later.user_id = caller AND later.id > c.id)
      AND NOT EXISTS (SELECT FROM accounts_password WHERE user_id = caller AND changed_at > c.created_at)
    RETURNING c.new_email INTO address;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'This link has been used, has expired, or is for another account. Ask for a new one.');
    ELSIF EXISTS (SELECT FROM accounts_user WHERE email = address) THEN
        PERFORM refuse(409, 'Another account has this address, or an invitation has been made for it.');
    END IF;
    UPDATE accounts_user SET email = address WHERE id = caller;
    account := (SELECT sub FROM accounts_supabaselink WHERE user_id = caller);
    RETURN NEXT;
END $$;

-- Every tenant where a user has or had a role or an invitation.
CREATE OR REPLACE FUNCTION tenants_that_know(p_user uuid) RETURNS uuid[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT tenant_id FROM accounts_membership WHERE user_id = p_user
        UNION SELECT tenant_id FROM accounts_departure WHERE user_id = p_user
        UNION SELECT tenant_id FROM accounts_invitation WHERE user_id = p_user
    );
END $$;

-- A regular expression that finds any of these texts, but not within a longer word or address. NULL if there are none.
CREATE OR REPLACE FUNCTION pattern_for(p_texts text[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT '(?i)(?<![\w.+-])(?:' || string_agg(regexp_replace(each, '([^[:alnum:]])', '\\\1', 'g'), '|') || ')(?![\w@-]|\.\w)'
        FROM (SELECT DISTINCT unnest(p_texts)) texts (each) WHERE each <> ''
    );
END $$;

-- While `forget_person` runs: a text with the person's addresses replaced by the pseudonym's, and with `p_names` their names too.
CREATE OR REPLACE FUNCTION without_person(p_text text, p_names boolean DEFAULT false) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    person jsonb := current_setting('partkeep.forgetting');
BEGIN
    p_text := regexp_replace(p_text, person ->> 'addresses', person ->> 'email', 'g');
    IF p_names AND person ->> 'names' IS NOT NULL THEN
        RETURN regexp_replace(p_text, person ->> 'names', person ->> 'name', 'g');
    END IF;
    RETURN p_text;
END $$;

-- While `forget_person` runs: whether a text holds one of the person's addresses or, with `p_names`, names.
CREATE OR REPLACE FUNCTION names_person(p_text text, p_names boolean DEFAULT false) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (p_names OR strpos(p_text, '@') > 0) AND without_person(p_text, p_names) <> p_text;
END $$;

-- A tenant's admin may forget only someone whom no other tenant knows, since the account is the same in all.
CREATE OR REPLACE FUNCTION may_forget(p_user uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN is_service() OR platform_with('users.admin.delete') OR coalesce(
        in_person() AND tenants_that_know(p_user) = ARRAY[tenant_with('tenant.admin.manage')]
        AND NOT (SELECT is_platform_admin FROM accounts_user WHERE id = p_user)
        -- Inviting an address must not be enough to destroy the account that has it.
        AND (EXISTS (SELECT FROM accounts_departure WHERE user_id = p_user) OR NOT EXISTS (SELECT FROM accounts_password WHERE user_id = p_user)),
        false
    );
END $$;

CREATE OR REPLACE FUNCTION forget_in_audit_log(p_user uuid, p_address text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    keys uuid[] := ARRAY(SELECT id FROM accounts_apikey WHERE user_id = p_user);
BEGIN
    PERFORM allow_rewriting(ARRAY['actor_name', 'address', 'target_name', 'details']);
    UPDATE accounts_auditevent SET actor_name = p_address, address = NULL WHERE actor_id = p_user;
    UPDATE accounts_auditevent SET target_name = p_address, details = CASE
        WHEN action IN ('user.renamed', 'user.address_changed') THEN '{}' ELSE details
    END WHERE target_id = p_user;
    UPDATE accounts_auditevent SET target_name = 'Key ' || substring(target_name FROM '\(pkk_\w+\)$') WHERE target_id = ANY(keys) AND target_name ~ '\(pkk_\w+\)$';
    UPDATE accounts_auditevent SET target_name = left(without_person(target_name), 300), details = without_person(details::text)::jsonb
    WHERE names_person(target_name || ' ' || details::text);
    UPDATE accounts_auditevent a SET details = details || (
        SELECT jsonb_object_agg(key, without_person(value, true)) FROM jsonb_each_text(a.details) WHERE key IN ('comment', 'reason')
    ) WHERE details ?| ARRAY['comment', 'reason'] AND names_person(concat_ws(' ', details ->> 'comment', details ->> 'reason'), true);
    PERFORM allow_rewriting('{}');
END $$;

-- Replaces an offboarded person with a pseudonym, and returns its address. It is safe to repeat.
CREATE OR REPLACE FUNCTION forget_person(p_user uuid) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    person accounts_user;
    tag text := right(replace(p_user::text, '-', ''), 12);
    pseudonym text := 'Former member ' || right(tag, 6);
    address text := format('former-%s@forgotten.invalid', tag);
    addresses text[];
    names text[];
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('account ' || p_user, 0));
    SELECT * INTO person FROM accounts_user WHERE id = p_user FOR UPDATE;
    IF NOT (FOUND AND may_forget(p_user)) THEN
        PERFORM refuse(403, 'Only a platform admin can forget this person.', 'users.admin.delete');
    ELSIF (person.is_active AND person.is_platform_admin)
        OR EXISTS (SELECT FROM accounts_membership WHERE user_id = p_user AND ended_at IS NULL)
        OR EXISTS (SELECT FROM accounts_invitation WHERE user_id = p_user AND accepted_at IS NULL AND revoked_at IS NULL AND expires_at > now())
    THEN
        PERFORM refuse(409, format('%s still has a role or an invitation. Offboard them first.', person.email));
    END IF;
    -- An earlier address may have passed to another account since, whose rows must keep it.
    addresses := person.email::text || ARRAY(
        SELECT old_email::text FROM accounts_addresschange WHERE user_id = p_user EXCEPT SELECT email FROM accounts_user
    );
    names := person.name::text || ARRAY(
        SELECT name::text FROM accounts_invitation WHERE user_id = p_user
        UNION SELECT details ->> 'old' FROM accounts_auditevent WHERE target_id = p_user AND action = 'user.renamed'
    );
    PERFORM set_config('partkeep.forgetting', jsonb_build_object(
        'email', address, 'name', pseudonym, 'addresses', pattern_for(addresses),
        -- One word may be anyone's name, or an ordinary word.
        'names', pattern_for(ARRAY(SELECT each FROM unnest(names) each WHERE each ~ '\S\s+\S' AND each <> pseudonym))
    )::text, true);
    PERFORM forget_in_audit_log(p_user, address);
    DELETE FROM accounts_password WHERE user_id = p_user;
    DELETE FROM accounts_session WHERE user_id = p_user;
    DELETE FROM accounts_authenticator WHERE user_id = p_user;
    DELETE FROM accounts_addresschange WHERE user_id = p_user;
    DELETE FROM accounts_setting WHERE user_id = p_user;
    UPDATE accounts_apikey SET name = 'Key' WHERE user_id = p_user;
    UPDATE accounts_invitation SET email = address, name = pseudonym WHERE user_id = p_user;
    UPDATE accounts_supabaselink SET error = '' WHERE user_id = p_user;
    UPDATE accounts_user
    SET email = address, name = pseudonym, pronouns = '', is_active = false, is_platform_admin = false, forgotten_at = coalesce(forgotten_at, now())
    WHERE id = p_user;
    PERFORM set_config('partkeep.forgetting', '', true);
    IF EXISTS (SELECT FROM accounts_supabaselink WHERE user_id = p_user) THEN
        PERFORM add_job('remove_supabase_accounts', jsonb_build_object('user_id', p_user), 'network');
    END IF;
    RETURN address;
END $$;

GRANT EXECUTE ON FUNCTION confirm_address_change, may_forget, forget_person TO partkeep_user, partkeep_service;
