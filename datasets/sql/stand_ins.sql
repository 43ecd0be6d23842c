-- Keeps stand-ins like the real parts around them, and removes those that have lost their purpose.
-- The annotations app makes and scores them.

CREATE OR REPLACE FUNCTION is_stand_in(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM datasets_standin WHERE part_id = p_part);
END $$;

-- The `file` projects of these workspaces that have never checked annotators, for a caller who can claim there.
-- Annotators see the waiting parts of these alone. Elsewhere a stand-in would show by appearing in the list.
CREATE OR REPLACE FUNCTION projects_without_checks(p_workspaces uuid[]) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 5 SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    allowed uuid[] := CASE WHEN is_service() THEN p_workspaces ELSE workspaces_with('queue.own.claim') END;
    listed uuid[] := projects_with('queue.own.claim');
BEGIN
    RETURN QUERY SELECT id FROM datasets_project
    WHERE (workspace_id = ANY(allowed) OR id = ANY(listed)) AND (p_workspaces IS NULL OR workspace_id = ANY(p_workspaces))
      AND gold_percent = 0 AND overlap_percent = 0 AND NOT has_stand_ins AND annotators_get = 'file';
END $$;

-- Locks and returns the stand-ins that imitate a part. They come out of the order of locks, so it skips any that
-- is being claimed or submitted just now.
CREATE OR REPLACE FUNCTION lock_imitations(p_part uuid) RETURNS uuid[]
LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    copies uuid[] := ARRAY(SELECT part_id FROM datasets_standin WHERE coalesce(lookalike_id, original_id) = p_part);
BEGIN
    IF copies = '{}' OR NOT EXISTS (SELECT FROM datasets_part WHERE id = p_part) THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT id FROM datasets_part WHERE id = ANY(copies) FOR NO KEY UPDATE SKIP LOCKED);
END $$;

-- Engineers can't choose stand-ins, so one that missed an edit of its neighbours would stand out. The trigger's
-- arguments are the columns to copy.
CREATE OR REPLACE FUNCTION pass_details_on() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    copies uuid[] := lock_imitations(NEW.id);
BEGIN
    IF copies <> '{}' THEN
        EXECUTE format(
            'UPDATE datasets_part SET %s WHERE id = ANY($2)',
            (SELECT string_agg(format('%1$I = ($1).%1$I', detail), ', ') FROM unnest(TG_ARGV) AS detail)
        ) USING NEW, copies;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION pass_tag_on() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    copies uuid[] := lock_imitations(coalesce(NEW.part_id, OLD.part_id));
BEGIN
    IF copies = '{}' THEN
        RETURN NULL;
    ELSIF TG_OP = 'DELETE' THEN
        DELETE FROM datasets_parttag WHERE part_id = ANY(copies) AND key = OLD.key;
    ELSE
        INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value)
        SELECT id_at(NEW.created_at), NEW.created_at, NEW.workspace_id, copy, NEW.key, NEW.value FROM unnest(copies) AS copy
        ON CONFLICT (part_id, key) DO UPDATE SET value = excluded.value;
    END IF;
    RETURN NULL;
END $$;

-- Deletes those of these stand-ins that nobody has claimed.
CREATE OR REPLACE FUNCTION drop_if_waiting(p_copies uuid[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_copies <> '{}' THEN
        DELETE FROM datasets_standin WHERE part_id = ANY(ARRAY(
            SELECT id FROM datasets_part WHERE id = ANY(p_copies) AND status = 'pre-labeled' FOR UPDATE SKIP LOCKED
        ));
    END IF;
END $$;

-- A gold copy must not be what is left in the queue when the real work around it has been deleted.
CREATE OR REPLACE FUNCTION drop_waiting_imitations() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    PERFORM drop_if_waiting(array_agg(part_id)) FROM datasets_standin WHERE coalesce(lookalike_id, original_id) = OLD.id;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION remove_copy() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    DELETE FROM datasets_part WHERE id = OLD.part_id;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION remove_stand_ins() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    DELETE FROM datasets_standin WHERE original_id = NEW.id;
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION projects_without_checks TO partkeep_user, partkeep_service;
