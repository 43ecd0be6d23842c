-- Adds to a counter, and returns its count and the seconds until it resets.
-- The key includes the caller's id, so nobody can use up another person's allowance.
CREATE OR REPLACE FUNCTION count_against_limit(p_key text, p_amount integer, p_seconds integer)
RETURNS TABLE (total integer, seconds_left integer)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_amount < 0 THEN
        PERFORM refuse(400, 'A counter only goes up.');
    END IF;
    RETURN QUERY
    INSERT INTO accounts_ratecounter AS c (key, count, resets_at)
    VALUES (
        CASE WHEN is_service() THEN p_key ELSE p_key || ' by ' || caller_id() END,
        p_amount,
        now() + p_seconds * interval '1 second'
    )
    ON CONFLICT (key) DO UPDATE SET
        count = excluded.count + CASE WHEN c.resets_at > now() THEN c.count ELSE 0 END,
        resets_at = CASE WHEN c.resets_at > now() THEN c.resets_at ELSE excluded.resets_at END
    RETURNING c.count, least(greatest(ceil(extract(epoch FROM c.resets_at - now())), 1), p_seconds)::integer;
END $$;

GRANT EXECUTE ON FUNCTION count_against_limit TO partkeep_user, partkeep_service;
