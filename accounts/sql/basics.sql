-- Ids and refusals, for every app's functions.

CREATE OR REPLACE FUNCTION id_at(p_time timestamptz) RETURNS uuid
LANGUAGE plpgsql VOLATILE SET search_path = partkeep, pg_temp AS $$
DECLARE
    micros bigint := extract(epoch FROM p_time) * 1000000;
BEGIN
    RETURN lpad(to_hex(micros / 1000), 12, '0') || '7' || lpad(to_hex(micros % 1000 * 4096 / 1000), 3, '0')
        || right(replace(gen_random_uuid()::text, '-', ''), 16);
END $$;

CREATE OR REPLACE FUNCTION new_id() RETURNS uuid
LANGUAGE plpgsql VOLATILE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN id_at(clock_timestamp());
END $$;

-- Raises an error that `accounts.rls.functions` turns into the refusal with that HTTP status.
CREATE OR REPLACE FUNCTION refuse(p_status integer, p_message text, p_permission text DEFAULT '')
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    RAISE USING ERRCODE = 'PK' || p_status, MESSAGE = p_message, HINT = p_permission;
END $$;

GRANT EXECUTE ON FUNCTION id_at, new_id, refuse TO partkeep_user, partkeep_service;
