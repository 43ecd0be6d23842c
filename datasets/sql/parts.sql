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
    place uuid := (SELECT workspace_id FROM datasets_part WHERE blob_id = p_blob AND owner_id = (SELECT caller_id()) LIMIT 1);
BEGIN
    RETURN place IS NOT NULL AND place = ANY(workspaces_with('parts.own.read'));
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

-- Checks that the caller holds the permission in the part's workspace, and then locks the part.
CREATE OR REPLACE FUNCTION lock_part(p_part uuid, p_permission text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_permission(p_permission, (SELECT workspace_id FROM datasets_part WHERE id = p_part));
    PERFORM FROM datasets_part WHERE id = p_part FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'The part has been deleted.');
    END IF;
END $$;

-- Marks a part for processing again. If its file changes, its labels and status are reset.
CREATE OR REPLACE FUNCTION reprocess_part(p_part uuid, p_blob uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    PERFORM lock_part(p_part, CASE
        WHEN part.owner_id = caller_id() AND part.workspace_id = ANY(workspaces_with('parts.own.update'))
        THEN 'parts.own.update' ELSE 'parts.team.update'
    END);
    SELECT * INTO part FROM datasets_part WHERE id = p_part;

    IF p_blob = part.blob_id THEN
        UPDATE datasets_part SET processing = true, error = '' WHERE id = p_part;
        RETURN;
    END IF;
    DELETE FROM datasets_labelimport WHERE part_id = p_part;
    UPDATE datasets_part p
    SET blob_id = b.id, blob_hash = b.sha256, status = 'unannotated', canonical_id = NULL, has_proposal = false,
        face_count = NULL, volume_mm3 = NULL, confidence = NULL, unit = '',
        processing = true, error = '', warning = ''
    FROM datasets_blob b
    WHERE p.id = p_part AND b.id = p_blob AND b.workspace_id = p.workspace_id;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'There is no such file.');
    END IF;
END $$;

-- Saves labels as a part's approved labels. The calling code must already have checked the
-- permission and locked the part.
CREATE OR REPLACE FUNCTION promote_labels(p_part uuid, p_labels smallint[], p_approver uuid, p_instances jsonb DEFAULT '[]')
RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    promoted uuid := new_id();
BEGIN
    INSERT INTO datasets_canonicallabels (id, created_at, workspace_id, part_id, blob_hash, labels, instances, approved_by_id)
    SELECT promoted, now(), workspace_id, id, blob_hash, current_classes(label_set_id, p_labels), p_instances, p_approver
    FROM datasets_part WHERE id = p_part;
    UPDATE datasets_part SET status = 'approved', canonical_id = promoted, has_proposal = false, error = '' WHERE id = p_part;
END $$;

CREATE OR REPLACE FUNCTION derive_name_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    NEW.name_key := (SELECT left(digest_of(salt || NEW.name), 32)::uuid FROM datasets_project WHERE id = NEW.project_id);
    RETURN NEW;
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

GRANT EXECUTE ON FUNCTION reprocess_part, is_of_own_part, is_in_a_snapshot, tags_of_parts TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION promote_labels TO partkeep_service;
