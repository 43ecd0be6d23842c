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

-- Counts one use by the caller. If that is one too many, it returns the seconds until the count resets. The limit
-- is the most specific value of the setting `p_key` in these tiers, or else `p_default`.
CREATE OR REPLACE FUNCTION spend_allowance(p_tenant uuid, p_key text, p_tiers text[], p_default integer, p_seconds integer)
RETURNS integer LANGUAGE plpgsql SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN seconds_left FROM count_against_limit(p_key, 1, p_seconds) WHERE total > coalesce(
        (SELECT value::numeric FROM resolve_settings(p_tenant, NULL) WHERE key = p_key AND tier = ANY(p_tiers) LIMIT 1), p_default
    );
END $$;

GRANT EXECUTE ON FUNCTION count_against_limit, spend_allowance TO partkeep_user, partkeep_service;
