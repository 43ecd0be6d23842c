-- A client's side of an order. The token is the only credential, and nothing lists orders.

-- Locks the order that has this token, and returns its id. Malformed, unknown and replaced tokens all get the
-- same 404.
CREATE OR REPLACE FUNCTION order_for(p_token text) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid;
BEGIN
    SELECT id INTO found_id FROM sharing_order WHERE digest = digest_of(lower(p_token)) FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'There is no order at this address.');
    END IF;
    RETURN found_id;
END $$;

CREATE OR REPLACE FUNCTION open_form(p_key text) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := (SELECT id FROM sharing_intakeform WHERE key = p_key AND is_open);
BEGIN
    IF found_id IS NULL THEN
        PERFORM refuse(404, 'There is no open form at this address.');
    END IF;
    RETURN found_id;
END $$;

CREATE OR REPLACE FUNCTION checked_text(p_name text, p_value jsonb, p_shortest integer, p_longest integer) RETURNS text
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    given text := btrim(coalesce(p_value #>> '{}', ''), E' \t\r\n');
BEGIN
    IF jsonb_typeof(p_value) NOT IN ('string', 'null') OR length(given) NOT BETWEEN p_shortest AND p_longest THEN
        PERFORM refuse(400, format('%s must be text of %s to %s characters.', p_name, p_shortest, p_longest));
    END IF;
    RETURN given;
END $$;

-- Records the client's action in the audit log, and notifies the workspace's admins.
CREATE OR REPLACE FUNCTION report_on_order(p_order uuid, p_action text, p_what text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_visit(p_action, workspace_id, 'order', 'order', id, title) FROM sharing_order WHERE id = p_order;
    PERFORM tell_staff(p_order, p_what);
END $$;

CREATE OR REPLACE FUNCTION describe_intake(p_key text) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := open_form(p_key);
BEGIN
    RETURN json_build_object('title', title, 'introduction', introduction) FROM sharing_intakeform WHERE id = found_id;
END $$;

-- `WAITING_QUOTA` in `intake/attachments.py` declares this setting.
CREATE OR REPLACE FUNCTION waiting_quota(p_workspace uuid) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN '{"orders": 500, "megabytes": 5000}' || coalesce(workspace_setting('orders.waiting_quota', p_workspace), '{}');
END $$;

-- Refuses an order that would be one too many among those that the workspace has not accepted yet.
CREATE OR REPLACE FUNCTION require_room_for_order(p_workspace uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('waiting orders ' || p_workspace, 0));
    IF (SELECT count(*) FROM sharing_order WHERE workspace_id = p_workspace AND stage = 'intake')
        >= (waiting_quota(p_workspace) ->> 'orders')::numeric
    THEN
        PERFORM refuse(409, 'Too many orders are waiting to be accepted. Try again later, or tell the team.');
    END IF;
END $$;

-- Refuses if the files of orders that nobody has accepted yet are over the workspace's limit or the installation's.
CREATE OR REPLACE FUNCTION require_room_for_files(p_workspace uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('waiting files', 0));
    IF (
        SELECT sum(f.size) FILTER (WHERE o.workspace_id = p_workspace) > (waiting_quota(p_workspace) ->> 'megabytes')::numeric * 1048576
            OR sum(f.size) > coalesce(workspace_setting('orders.waiting_megabytes_in_all', p_workspace)::numeric, 20000) * 1048576
        FROM sharing_order o JOIN sharing_orderfile f ON f.order_id = o.id WHERE o.stage = 'intake'
    ) THEN
        PERFORM refuse(413, 'There is no room for it until waiting orders have been accepted. Try again later, or tell the team.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION create_intake(payload jsonb) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    form uuid := open_form(payload ->> 'form');
    email text := checked_text('client_email', payload -> 'client_email', 3, 254);
    token uuid := gen_random_uuid();
    made uuid := new_id();
BEGIN
    IF email !~ '^[A-Za-z0-9_%+''-]+(\.[A-Za-z0-9_%+''-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$' THEN
        PERFORM refuse(400, 'client_email is not an email address.');
    END IF;
    PERFORM require_room_for_order(workspace_id) FROM sharing_intakeform WHERE id = form;
    INSERT INTO sharing_order (
        id, created_at, workspace_id, title, description, client_name, client_email,
        stage, feedback, client_approved, admin_notes, digest
    )
    SELECT made, now(), workspace_id,
           checked_text('title', payload -> 'title', 1, 200),
           checked_text('description', payload -> 'description', 0, 10000),
           checked_text('client_name', payload -> 'client_name', 1, 200),
           email, 'intake', '', false, '', digest_of(token::text)
    FROM sharing_intakeform WHERE id = form;
    PERFORM report_on_order(made, 'order.placed', 'has been placed');
    RETURN token;
END $$;

CREATE OR REPLACE FUNCTION get_project_status(p_token text) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
BEGIN
    RETURN json_build_object(
        'title', o.title, 'stage', o.stage, 'feedback', o.feedback, 'client_approved', o.client_approved,
        'files', ARRAY(SELECT name FROM sharing_orderfile WHERE order_id = o.id ORDER BY id),
        'progress', (
            SELECT json_build_object(
                'total', count(*),
                'labelled', count(*) FILTER (WHERE p.status IN ('in-review', 'approved')),
                'approved', count(*) FILTER (WHERE p.status = 'approved'),
                'failed', count(*) FILTER (WHERE p.error <> '')
            )
            FROM sharing_orderfile f LEFT JOIN datasets_part p ON p.id = f.part_id WHERE f.order_id = o.id
        )
    ) FROM sharing_order o WHERE o.id = found_id;
END $$;

CREATE OR REPLACE FUNCTION submit_project_feedback(p_token text, p_feedback text) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
    said text := checked_text('p_feedback', to_jsonb(p_feedback), 1, 5000);
BEGIN
    UPDATE sharing_order SET feedback = concat_ws(E'\n\n', nullif(feedback, ''), said)
    WHERE id = found_id AND length(feedback) < 50000;
    IF NOT FOUND THEN
        PERFORM refuse(413, 'This order has reached its limit for feedback.');
    END IF;
    PERFORM report_on_order(found_id, 'order.feedback', 'has new feedback');
    RETURN get_project_status(p_token);
END $$;

CREATE OR REPLACE FUNCTION approve_project(p_token text) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
BEGIN
    IF NOT EXISTS (SELECT FROM sharing_order WHERE id = found_id AND stage = 'review') THEN
        PERFORM refuse(409, 'An order can be approved only at the stage review.');
    END IF;
    UPDATE sharing_order SET client_approved = true WHERE id = found_id AND NOT client_approved;
    IF FOUND THEN
        PERFORM report_on_order(found_id, 'order.approved', 'has been approved by its client');
    END IF;
    RETURN get_project_status(p_token);
END $$;

-- Records an attached file if the quotas allow it, and returns the storage key to write the file to.
CREATE OR REPLACE FUNCTION attach_order_file(p_token text, p_name text, p_sha256 text, p_size bigint) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
    place uuid := (SELECT workspace_id FROM sharing_order WHERE id = found_id AND stage = 'intake');
    quota jsonb := '{"files": 50, "megabytes": 500}' || coalesce(workspace_setting('orders.quota', place), '{}');
BEGIN
    IF place IS NULL THEN
        PERFORM refuse(409, 'Work on this order has begun, so it takes no more files.');
    ELSIF p_sha256 !~ '^[0-9a-f]{64}$' OR p_size < 0 THEN
        PERFORM refuse(400, 'The file''s hash or size is not valid.');
    ELSIF EXISTS (SELECT FROM sharing_orderfile WHERE order_id = found_id AND name = p_name AND sha256 <> p_sha256) THEN
        PERFORM refuse(409, 'The order has another file of this name.');
    END IF;
    INSERT INTO sharing_orderfile (id, created_at, workspace_id, order_id, name, sha256, size)
    VALUES (new_id(), now(), place, found_id, p_name, p_sha256, p_size) ON CONFLICT DO NOTHING;
    IF (SELECT count(*) > (quota ->> 'files')::numeric OR sum(size) > (quota ->> 'megabytes')::numeric * 1048576
        FROM sharing_orderfile WHERE order_id = found_id)
    THEN
        PERFORM refuse(413, format('An order takes at most %s files and %s MB.', quota -> 'files', quota -> 'megabytes'));
    END IF;
    PERFORM require_room_for_files(place);
    PERFORM record_visit('order.file_attached', place, 'order', 'order', found_id, p_name);
    RETURN concat_ws('/', tenant_id, id, 'orders', found_id, p_sha256) FROM accounts_workspace WHERE id = place;
END $$;

-- The approved parts of a delivered order, each as a manifest's entry, with its storage key. Each is audited as fetched.
-- It leaves out the tags, split and source, which are the team's own.
CREATE OR REPLACE FUNCTION delivered_parts(p_token text) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
    done uuid[] := ARRAY(
        SELECT p.id FROM sharing_orderfile f JOIN datasets_part p ON p.id = f.part_id JOIN sharing_order o ON o.id = f.order_id
        JOIN datasets_project j ON j.id = o.project_id AND j.label_set_id = p.label_set_id
        WHERE o.id = found_id AND p.canonical_id IS NOT NULL
    );
BEGIN
    IF NOT EXISTS (SELECT FROM sharing_order WHERE id = found_id AND stage = 'delivered') THEN
        PERFORM refuse(409, 'This order has not been delivered yet.');
    ELSIF done = '{}' THEN
        PERFORM refuse(404, 'This order has no labelled part. Ask for a correction on its page.');
    END IF;
    PERFORM record_visit('file.signed', workspace_id, 'order', 'part', id, name, jsonb_build_object('expires_at', now()))
    FROM datasets_part WHERE id = ANY(done);
    RETURN json_build_object(
        'title', (SELECT title FROM sharing_order WHERE id = found_id),
        'classes', ARRAY(
            SELECT json_build_object('id', number, 'name', name) FROM datasets_labelclass
            WHERE label_set_id = (SELECT label_set_id FROM datasets_part WHERE id = done[1]) ORDER BY number
        ),
        'parts', ARRAY(
            SELECT json_build_object(
                'key', concat_ws('/', b.tenant_id, b.workspace_id, b.sha256), 'part_id', f.name, 'blob_hash', b.sha256, 'size', b.size,
                'face_count', p.face_count, 'annotation_status', 'approved', 'split', NULL, 'source', NULL, 'tags', '{}'::json,
                'labels', c.labels, 'instances', c.instances, 'field_values', c.field_values, 'suffix', b.suffix
            )
            FROM sharing_orderfile f JOIN datasets_part p ON p.id = f.part_id JOIN datasets_blob b ON b.id = p.blob_id
            JOIN datasets_canonicallabels c ON c.id = p.canonical_id
            WHERE f.order_id = found_id AND p.id = ANY(done) ORDER BY f.name
        )
    );
END $$;

-- Adds the client's feedback to a delivered order, and takes the order back to labelling.
CREATE OR REPLACE FUNCTION request_correction(p_token text, p_feedback text) RETURNS json
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
BEGIN
    UPDATE sharing_order SET stage = 'labelling' WHERE id = found_id AND stage = 'delivered';
    IF NOT FOUND THEN
        PERFORM refuse(409, 'A correction can be asked for only once the order is delivered.');
    END IF;
    PERFORM report_on_order(found_id, 'order.correction_requested', 'needs a correction, its client says');
    RETURN submit_project_feedback(p_token, p_feedback);
END $$;

-- Tells the client and the staff of an order's new stage. Moving back to labelling also clears the client's
-- approval, which was given for the earlier work.
CREATE OR REPLACE FUNCTION announce_stage() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    NEW.client_approved := NEW.client_approved AND NEW.stage IN ('review', 'delivered');
    PERFORM add_job('mail_stage', jsonb_build_object('order_id', NEW.id, 'stage', NEW.stage), 'network');
    PERFORM tell_staff(NEW.id, 'has moved to ' || NEW.stage);
    RETURN NEW;
END $$;

CREATE OR REPLACE FUNCTION remove_order_files() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job('remove_order_files', jsonb_build_object('tenant_id', tenant_id, 'workspace_id', id, 'order_id', OLD.id))
    FROM accounts_workspace WHERE id = OLD.workspace_id;
    RETURN NULL;
END $$;

-- The time zone of an order's tenant, or NULL if none is set.
CREATE OR REPLACE FUNCTION order_time_zone(p_token text) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    found_id uuid := order_for(p_token);
BEGIN
    RETURN workspace_setting('tenant.time_zone', workspace_id) #>> '{}' FROM sharing_order WHERE id = found_id;
END $$;

GRANT EXECUTE ON FUNCTION order_time_zone TO partkeep_service;
GRANT EXECUTE ON FUNCTION
    create_intake, get_project_status, submit_project_feedback, approve_project, describe_intake, attach_order_file,
    delivered_parts, request_correction
TO partkeep_anon;
