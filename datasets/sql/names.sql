-- Searching parts by a piece of their name. PostgreSQL's own `pg_trgm` is not in every installation.

-- A number for each run of three characters in a text, whatever their case, that differs between projects.
-- The index `part_by_trigrams` holds these, so a change here needs a migration that rebuilds it.
CREATE OR REPLACE FUNCTION trigrams(p_project uuid, p_text text) RETURNS integer[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = partkeep, pg_temp AS $$
DECLARE
    capitals text COLLATE "C" := upper(p_text COLLATE "default");
    salt integer := uuid_hash(p_project);
    numbers integer[] := '{}';
BEGIN
    FOR place IN 1 .. length(capitals) - 2 LOOP
        numbers[place] := hashtext(substr(capitals, place, 3)) # salt;
    END LOOP;
    RETURN numbers;
END $$;

-- The ids of a project's parts whose names may hold a text, with none left out. NULL if the text is too short or
-- too common for the index to help, or if the caller can't read every part. A caller's own query can't use the
-- index, because PostgreSQL applies policies before any operator that is not leakproof.
CREATE OR REPLACE FUNCTION parts_named_like(p_project uuid, p_text text, p_most integer) RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    -- The start of a long text narrows the search as well as all of it, and bounds the work.
    wanted integer[] := trigrams(p_project, left(p_text, 200));
    capitals text := upper(p_text);
    candidates uuid[];
BEGIN
    IF wanted = '{}' OR NOT EXISTS (
        SELECT FROM datasets_project WHERE id = p_project AND caller_holds('parts.team.read', workspace_id, id)
    ) THEN
        RETURN NULL;
    END IF;
    -- The index reads all of its matches before it returns one. If the text is in many of the oldest names and
    -- many of the newest, reading the parts in order fills a page sooner.
    IF (
        SELECT bool_and(matches >= 20) FROM (
            SELECT count(*) FILTER (WHERE strpos(upper(name COLLATE "default"), capitals) > 0) AS matches
            FROM (SELECT name FROM datasets_part WHERE project_id = p_project ORDER BY id LIMIT 200) oldest
            UNION ALL
            SELECT count(*) FILTER (WHERE strpos(upper(name COLLATE "default"), capitals) > 0)
            FROM (SELECT name FROM datasets_part WHERE project_id = p_project ORDER BY id DESC LIMIT 200) newest
        ) ends
    ) THEN
        RETURN NULL;
    END IF;
    -- The query planner would choose the project's index, so test the project outside of this query.
    WITH indexed AS MATERIALIZED (SELECT id, project_id FROM datasets_part WHERE trigrams(project_id, name) @> wanted)
    SELECT ARRAY(SELECT id FROM indexed WHERE project_id = p_project LIMIT p_most + 1) INTO candidates;
    RETURN CASE WHEN cardinality(candidates) <= p_most THEN candidates END;
END $$;

GRANT EXECUTE ON FUNCTION trigrams, parts_named_like TO partkeep_user, partkeep_service;
