-- What deleting a snapshot or a model, erasing parts and forgetting a person do to this app's rows.

-- A model outlives its snapshot. Its training then keeps the parts' ids, so that an erasure can still name the model.
CREATE OR REPLACE FUNCTION remember_snapshot() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE annotations_training
    SET deleted_snapshot = OLD.name, deleted_snapshot_parts = ARRAY(SELECT origin_id FROM datasets_snapshotitem WHERE snapshot_id = OLD.id)
    WHERE snapshot_id = OLD.id;
    RETURN OLD;
END $$;

-- Pre-labels outlive their model, as an annotator may be working from them.
CREATE OR REPLACE FUNCTION keep_pre_labels() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM allow_rewriting(ARRAY['model_id']);
    UPDATE annotations_annotation SET model_id = NULL WHERE model_id = OLD.id;
    PERFORM allow_rewriting('{}');
    RETURN OLD;
END $$;

CREATE OR REPLACE FUNCTION erase_names_from_runs(p_workspace uuid, p_names jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE annotations_inferencerun SET filters = filters_without_names(filters, p_names) WHERE workspace_id = p_workspace AND filters ?| ARRAY['part_id', 'search'];
    UPDATE annotations_inferenceprogress SET error = text_without_names(error, p_names) WHERE workspace_id = p_workspace AND error <> '';
    UPDATE annotations_training SET error = text_without_names(error, p_names) WHERE workspace_id = p_workspace AND error <> '';
    UPDATE annotations_agentrun SET error = text_without_names(error, p_names) WHERE workspace_id = p_workspace AND error <> '';
END $$;

CREATE OR REPLACE FUNCTION forget_in_annotations() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    places uuid[] := ARRAY(SELECT id FROM accounts_workspace WHERE tenant_id = ANY(tenants_that_know(NEW.id)));
BEGIN
    DELETE FROM annotations_queuebookmark WHERE annotator_id = NEW.id;
    DELETE FROM annotations_projectsummary WHERE workspace_id = ANY(places);
    UPDATE annotations_review SET comment = without_person(comment, true) WHERE workspace_id = ANY(places) AND comment <> '' AND names_person(comment, true);
    UPDATE annotations_review r SET notes = (
        SELECT jsonb_agg(note || jsonb_build_object('text', without_person(note ->> 'text', true))) FROM jsonb_array_elements(r.notes) AS note
    ) WHERE workspace_id = ANY(places) AND notes <> '[]';
    UPDATE annotations_assignment SET reason = without_person(reason, true) WHERE workspace_id = ANY(places) AND reason <> '' AND names_person(reason, true);
    UPDATE annotations_inferencerun SET filters = without_person(filters::text)::jsonb WHERE names_person(filters::text);
    UPDATE annotations_agentrun SET error = without_person(error) WHERE names_person(error);
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION erase_names_from_runs TO partkeep_service;
