-- Functions for parts and their files: policy helpers, privileged writes and triggers.

CREATE OR REPLACE FUNCTION digest_of(p_secret text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
    SELECT encode(sha256(convert_to(p_secret, 'UTF8')), 'hex')
$$;

-- `is_of_own_part` and `is_in_a_snapshot` serve the read policy on `datasets_blob`. A sub-select in
-- that policy would bring in the policies of the tables it reads, and planning those costs more
-- than most queries do.
CREATE OR REPLACE FUNCTION is_of_own_part(p_blob uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
BEGIN
    RETURN coalesce((
        SELECT bool_or(caller_holds('parts.own.read', workspace_id, project_id) AND NOT is_masked_for(caller, project_id))
        FROM datasets_part WHERE blob_id = p_blob AND owner_id = caller
    ), false);
END $$;

CREATE OR REPLACE FUNCTION is_in_a_snapshot(p_blob uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    place uuid := (SELECT workspace_id FROM datasets_snapshotitem WHERE blob_id = p_blob LIMIT 1);
BEGIN
    RETURN place IS NOT NULL AND place = ANY(workspaces_with('snapshots.team.read'));
END $$;

-- The tags of these parts, read as the caller, so policies apply. It is a function so that its plan
-- is cached: planning the policies on tags and parts takes longer than reading the tags.
CREATE OR REPLACE FUNCTION tags_of_parts(p_parts uuid[]) RETURNS TABLE (part text, tag text, tag_value text)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY SELECT part_id::text, key::text, value::text FROM datasets_parttag WHERE part_id = ANY(p_parts);
END $$;

-- Marks a part for processing again. If its file changes, its labels and status are reset.
CREATE OR REPLACE FUNCTION reprocess_part(p_part uuid, p_blob uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    PERFORM require_permission(CASE
        WHEN part.owner_id = caller_id() AND caller_holds('parts.own.update', part.workspace_id, part.project_id)
        THEN 'parts.own.update' ELSE 'parts.team.update'
    END, part.workspace_id, part.project_id);
    PERFORM lock_parts_exclusively(ARRAY[p_part]);
    SELECT * INTO part FROM datasets_part WHERE id = p_part;

    IF NOT FOUND THEN
        PERFORM refuse(404, 'The part has been deleted.');
    ELSIF p_blob = part.blob_id THEN
        UPDATE datasets_part SET processing = true, error = '' WHERE id = p_part;
        RETURN;
    END IF;
    DELETE FROM datasets_labelimport WHERE part_id = p_part;
    PERFORM change_status(ARRAY[p_part], 'replaced', p_reason => 'push');
    UPDATE datasets_part p
    SET blob_id = b.id, blob_hash = b.sha256, face_count = NULL, volume_mm3 = NULL, confidence = NULL, unit = '',
        processing = true, error = '', warning = ''
    FROM datasets_blob b
    WHERE p.id = p_part AND b.id = p_blob AND b.workspace_id = p.workspace_id;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'There is no such file.');
    END IF;
END $$;

-- Ends the hold on those of these parts that are held, and returns them. A part that has been read joins the queue.
-- Where a model should pre-label it first, it is processed again as a new part, and so `is_processing`.
CREATE OR REPLACE FUNCTION release_parts(p_parts uuid[], p_project uuid) RETURNS TABLE (part uuid, is_processing boolean)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
    locked uuid[];
    ready uuid[] := '{}';
    is_ready boolean;
BEGIN
    SELECT * INTO project FROM datasets_project WHERE id = p_project;
    locked := lock_permitted_parts(p_parts, project.workspace_id, 'parts.team.update');
    FOR part, is_processing, is_ready IN
        UPDATE datasets_part p
        SET on_hold = false, processing = processing OR (
            error = '' AND project.pre_labelling IN ('model', 'outside') AND confidence IS NULL
            AND NOT EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p.id)
        )
        WHERE id = ANY(locked) AND project_id = p_project AND on_hold
        RETURNING id, processing, NOT processing AND error = ''
    LOOP
        IF is_ready THEN
            ready := ready || part;
        END IF;
        RETURN NEXT;
    END LOOP;
    PERFORM change_status(ready, 'queued', p_reason => 'selected');
END $$;

-- Locks those of these parts that the caller may delete, so that a deletion takes its locks in the usual order.
CREATE OR REPLACE FUNCTION lock_parts_to_delete(p_parts uuid[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    deletes_all uuid[] := workspaces_with('parts.team.delete');
    deletes_own uuid[] := workspaces_with('parts.own.delete');
    deletes_all_in uuid[] := projects_with('parts.team.delete');
    deletes_own_in uuid[] := projects_with('parts.own.delete');
    caller uuid := caller_id();
BEGIN
    PERFORM lock_parts_exclusively(ARRAY(
        SELECT id FROM datasets_part WHERE id = ANY(p_parts)
          AND (workspace_id = ANY(deletes_all) OR project_id = ANY(deletes_all_in) OR is_service()
               OR (owner_id = caller AND (workspace_id = ANY(deletes_own) OR project_id = ANY(deletes_own_in))))
    ));
END $$;

CREATE OR REPLACE FUNCTION lock_project_to_delete(p_project uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_permission('projects.team.delete', (SELECT workspace_id FROM datasets_project WHERE id = p_project));
    PERFORM lock_parts_exclusively(ARRAY(SELECT id FROM datasets_part WHERE project_id = p_project));
END $$;

-- Approves a part with these labels, which are the work of `p_person`. The calling code must already have checked
-- the permission and locked the part.
CREATE OR REPLACE FUNCTION promote_labels(
    p_part uuid, p_labels smallint[], p_approver uuid, p_instances jsonb DEFAULT '[]',
    p_reason text DEFAULT 'import', p_person uuid DEFAULT NULL, p_at timestamptz DEFAULT NULL, p_values jsonb DEFAULT '{}'
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    promoted uuid := id_at(coalesce(p_at, clock_timestamp()));
BEGIN
    INSERT INTO datasets_canonicallabels (id, created_at, workspace_id, part_id, blob_hash, labels, instances, field_values, approved_by_id)
    SELECT promoted, coalesce(p_at, now()), workspace_id, id, blob_hash, current_classes(label_set_id, p_labels), p_instances,
           p_values, p_approver
    FROM datasets_part WHERE id = p_part;
    PERFORM change_status(ARRAY[p_part], 'approved', NULL, p_reason, p_approver, p_person, p_at => p_at, p_labels => promoted);
    UPDATE datasets_part SET error = '' WHERE id = p_part AND error <> '';
END $$;

CREATE OR REPLACE FUNCTION derive_name_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    -- Only a stand-in brings a key. The policy for pushing keeps users from inserting a part that has been read.
    IF NEW.name_key IS NULL OR NEW.face_count IS NULL THEN
        NEW.name_key := (SELECT left(digest_of(salt || NEW.name), 32)::uuid FROM datasets_project WHERE id = NEW.project_id);
    END IF;
    RETURN NEW;
END $$;

GRANT EXECUTE ON FUNCTION reprocess_part, lock_parts_to_delete, lock_project_to_delete, is_of_own_part, is_in_a_snapshot,
    tags_of_parts, release_parts
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION promote_labels TO partkeep_service;
