-- The labels with each merged class replaced by the class that it became. It first waits for a change of
-- these classes that is under way, and holds off the next one until the transaction ends, so that labels
-- approved during a merge can't keep the merged class.
CREATE OR REPLACE FUNCTION current_classes(p_label_set uuid, p_labels smallint[]) RETURNS smallint[]
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    merged record;
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtextextended('classes ' || p_label_set, 0));
    FOR merged IN
        SELECT number, merged_into FROM datasets_labelclass WHERE label_set_id = p_label_set AND merged_into IS NOT NULL
    LOOP
        p_labels := array_replace(p_labels, merged.number, merged.merged_into);
    END LOOP;
    RETURN p_labels;
END $$;

-- A label set's classes, read as the caller, so policies apply. It is a function so that its plan is cached:
-- planning the policies takes longer than reading the classes.
CREATE OR REPLACE FUNCTION read_classes(p_label_set uuid)
RETURNS TABLE (number integer, name text, colour text, description text, retired boolean, feature text, merged_into integer)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY SELECT c.number::integer, c.name::text, c.colour::text, c.description::text, c.retired, c.feature::text, c.merged_into::integer
    FROM datasets_labelclass c WHERE c.label_set_id = p_label_set;
END $$;

-- A label set's fields, as the text of their JSON. It is a function for the same reason.
CREATE OR REPLACE FUNCTION read_fields(p_label_set uuid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN coalesce((SELECT fields::text FROM datasets_labelset WHERE id = p_label_set), '[]');
END $$;

GRANT EXECUTE ON FUNCTION current_classes TO partkeep_service;
GRANT EXECUTE ON FUNCTION read_classes, read_fields TO partkeep_user, partkeep_service;
