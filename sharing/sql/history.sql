-- Whether a share, a saved view or public visibility gives a person access to any of these parts, or ever
-- did. The queue checks this before it assigns a stand-in. Links don't count, because who holds a link is not
-- known.
CREATE OR REPLACE FUNCTION were_opened_to(p_parts uuid[], p_person uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    their_email text := (SELECT email FROM accounts_user WHERE id = p_person);
    -- A public part shows no labels until its labels are approved. With that test in WHERE, the planner may go
    -- through every approved part by the index on `canonical_id`.
    labelled uuid[] := (
        SELECT coalesce(array_agg(id) FILTER (WHERE canonical_id IS NOT NULL), '{}') FROM datasets_part WHERE id = ANY(p_parts)
    );
    views uuid[] := ARRAY(
        SELECT view_id FROM accounts_membership WHERE user_id = p_person AND view_id IS NOT NULL
        UNION
        SELECT (details ->> 'view')::uuid FROM accounts_auditevent
        WHERE target_id = p_person AND action IN ('guest.confined', 'guest.released')
    );
BEGIN
    RETURN EXISTS (SELECT FROM sharing_partshare WHERE part_id = ANY(p_parts) AND user_id = p_person)
        OR EXISTS (SELECT FROM datasets_part WHERE id = ANY(labelled) AND visibility = 'public')
        OR EXISTS (
            SELECT FROM accounts_auditevent
            WHERE target_id = ANY(p_parts) AND CASE action
                WHEN 'part.unshared' THEN details ->> 'user' = their_email
                WHEN 'part.visibility_changed' THEN details ->> 'old' = 'public' AND target_id = ANY(labelled)
            END
        )
        OR EXISTS (SELECT FROM unnest(views) AS shown, unnest(p_parts) AS part, parts_in_view(shown, part));
END $$;
