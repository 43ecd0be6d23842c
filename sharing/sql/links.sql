-- What a visitor with no account can see: links and public parts.

CREATE OR REPLACE FUNCTION record_visit(
    p_action text, p_workspace uuid, p_credential text, p_type text, p_target uuid, p_name text, p_details jsonb DEFAULT '{}'
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_name, credential, address, action,
        target_type, target_id, target_name, details
    )
    SELECT new_id(), now(), tenant_id, id, 'visitor', p_credential,
           nullif(current_setting('partkeep.address', true), '')::inet, p_action, p_type, p_target, p_name, p_details
    FROM accounts_workspace WHERE id = p_workspace;
END $$;

-- Whether a link's creator still has permission to share its part or snapshot. If not, the link does not
-- work.
CREATE OR REPLACE FUNCTION link_is_backed(p_creator uuid, p_part uuid, p_workspace uuid, p_snapshot uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_part IS NOT NULL THEN
        RETURN person_can_access(p_creator, p_part, 'update');
    END IF;
    RETURN user_holds(p_creator, 'snapshots.team.create', p_workspace, (SELECT project_id FROM datasets_snapshot WHERE id = p_snapshot));
END $$;

CREATE OR REPLACE FUNCTION lock_links(p_creator uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('links ' || p_creator, 0));
END $$;

-- Call before inserting a link: takes the lock on the caller's links, and checks their permission again. A
-- concurrent loss of the permission is then either seen here, or waits for the lock and revokes the new link.
CREATE OR REPLACE FUNCTION begin_link(p_part uuid, p_workspace uuid, p_snapshot uuid DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM lock_links(caller_id());
    IF NOT is_service() AND NOT link_is_backed(caller_id(), p_part, p_workspace, p_snapshot) THEN
        PERFORM refuse(403, 'Your access has changed, so you can no longer share this.');
    END IF;
END $$;

-- Revokes the links that a user no longer has permission to share, so that restoring the user's access does
-- not make them work again. These links have already stopped working, so it is safe for any caller to run.
CREATE OR REPLACE FUNCTION revoke_unbacked_links(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller text := current_setting('partkeep.user_id', true);
BEGIN
    PERFORM lock_links(p_user);
    -- Clear the caller's id during the check, as it is for a visitor. Otherwise the caller's own links would
    -- be checked against the active tenant and the scopes of this request.
    PERFORM set_config('partkeep.user_id', '', true);
    UPDATE sharing_link SET revoked_at = now()
    WHERE creator_id = p_user AND revoked_at IS NULL
      AND (key_is_revoked(made_by_key) OR NOT link_is_backed(creator_id, part_id, workspace_id, snapshot_id));
    PERFORM set_config('partkeep.user_id', caller, true);
END $$;

CREATE OR REPLACE FUNCTION live_link(p_token text) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    link sharing_link;
BEGIN
    SELECT * INTO link FROM sharing_link
    WHERE digest = digest_of(p_token) AND revoked_at IS NULL AND expires_at > now();
    IF NOT FOUND OR NOT link_is_backed(link.creator_id, link.part_id, link.workspace_id, link.snapshot_id) THEN
        PERFORM refuse(404, 'This link has expired, was withdrawn, or never existed.');
    END IF;
    RETURN link.id;
END $$;

CREATE OR REPLACE FUNCTION classes_of(p_label_set uuid) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT coalesce(jsonb_agg(jsonb_build_object('number', number, 'name', name, 'colour', colour) ORDER BY number), '[]')
        FROM datasets_labelclass WHERE label_set_id = p_label_set
    );
END $$;

-- Returns one part as JSON for a visitor. `p_want` is `page`, `mesh` or `file`. Only `mesh` and `file` return
-- a storage key, and both write an audit event, so every signed URL is in the audit log.
CREATE OR REPLACE FUNCTION hand_out(
    p_part uuid, p_name text, p_blob uuid, p_labels smallint[], p_classes jsonb,
    p_may_download boolean, p_want text, p_credential text, p_signing jsonb
) RETURNS json LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    blob datasets_blob;
    key text;
BEGIN
    SELECT * INTO blob FROM datasets_blob WHERE id = p_blob;
    IF blob.face_count IS NULL THEN
        PERFORM refuse(404, 'There is no such part here, or it can''t be drawn.');
    ELSIF p_want = 'file' AND NOT p_may_download THEN
        PERFORM refuse(403, 'This link does not include the STEP file. Ask whoever sent it for one that does.');
    ELSIF p_want IN ('file', 'mesh') THEN
        key := concat_ws('/', blob.tenant_id, blob.workspace_id, blob.sha256) || CASE p_want WHEN 'mesh' THEN '.mesh' ELSE '' END;
        PERFORM record_visit(p_want || '.signed', blob.workspace_id, p_credential, 'part', p_part, p_name, p_signing);
    END IF;
    RETURN json_build_object(
        'name', p_name, 'face_count', blob.face_count, 'labels', p_labels, 'classes', p_classes,
        'may_download', p_may_download, 'key', key, 'suffix', blob.suffix,
        -- Leave out each face's name, colour and STEP entity number: they come from the file, and are not geometry.
        'faces', CASE p_want WHEN 'mesh' THEN (
            SELECT jsonb_agg(face - 'name' - 'entity' - 'colour' ORDER BY position)
            FROM jsonb_array_elements(blob.faces) WITH ORDINALITY AS listed (face, position)
        ) END
    );
END $$;

CREATE OR REPLACE FUNCTION hand_out_part(p_part uuid, p_may_download boolean, p_want text, p_credential text, p_signing jsonb)
RETURNS json LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN hand_out(p.id, p.name, p.blob_id, c.labels, classes_of(p.label_set_id), p_may_download, p_want, p_credential, p_signing)
    FROM datasets_part p LEFT JOIN datasets_canonicallabels c ON c.id = p.canonical_id WHERE p.id = p_part;
END $$;

-- Returns a link's part id or, for a snapshot link, a page of the parts that come after the item `p_after`.
-- Only the first page adds to the link's view count.
CREATE OR REPLACE FUNCTION open_link(p_token text, p_after uuid, p_limit integer) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    link sharing_link;
    found_id uuid := live_link(p_token);
BEGIN
    UPDATE sharing_link SET view_count = view_count + (p_after IS NULL)::integer WHERE id = found_id RETURNING * INTO link;
    RETURN json_build_object(
        'part', link.part_id,
        'snapshot', (SELECT name FROM datasets_snapshot WHERE id = link.snapshot_id),
        'items', ARRAY(
            SELECT json_build_object('id', id, 'name', name, 'face_count', face_count)
            FROM datasets_snapshotitem
            WHERE snapshot_id = link.snapshot_id AND face_count IS NOT NULL AND name > coalesce(
                (SELECT name FROM datasets_snapshotitem WHERE id = p_after AND snapshot_id = link.snapshot_id), ''
            )
            ORDER BY name LIMIT least(p_limit, 200)
        )
    );
END $$;

CREATE OR REPLACE FUNCTION linked_part(p_token text, p_id uuid, p_want text, p_signing jsonb) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := live_link(p_token);
    link sharing_link;
    item datasets_snapshotitem;
BEGIN
    SELECT * INTO link FROM sharing_link WHERE id = found_id;
    IF link.part_id = p_id THEN
        RETURN hand_out_part(p_id, link.allow_download, p_want, 'link:' || link.id, p_signing);
    END IF;
    SELECT * INTO item FROM datasets_snapshotitem WHERE id = p_id AND snapshot_id = link.snapshot_id;
    RETURN hand_out(
        item.origin_id, item.name, item.blob_id, item.labels,
        (SELECT label_set -> 'classes' FROM datasets_snapshot WHERE id = link.snapshot_id),
        link.allow_download, p_want, 'link:' || link.id, p_signing
    );
END $$;

CREATE OR REPLACE FUNCTION public_part(p_id uuid, p_want text, p_signing jsonb) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM datasets_part WHERE id = p_id AND visibility = 'public'
          AND workspace_setting('sharing.allow_public', workspace_id) IS DISTINCT FROM 'false'
    ) THEN
        PERFORM refuse(404, 'There is no such public part.');
    END IF;
    RETURN hand_out_part(p_id, true, p_want, 'public', p_signing);
END $$;

GRANT EXECUTE ON FUNCTION open_link, linked_part, public_part TO partkeep_anon;
GRANT EXECUTE ON FUNCTION begin_link, revoke_unbacked_links TO partkeep_user, partkeep_service;
