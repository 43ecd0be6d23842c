-- Notifications are written by these functions, because a user can't insert, or even read, another user's.

CREATE OR REPLACE FUNCTION notify(p_user uuid, p_workspace uuid, p_part uuid, p_kind text, p_text text, p_path text)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    made uuid := new_id();
BEGIN
    IF p_user IS NOT DISTINCT FROM caller_id() THEN
        RETURN;
    END IF;
    INSERT INTO sharing_notification (id, created_at, workspace_id, user_id, part_id, kind, text, path)
    VALUES (made, now(), p_workspace, p_user, p_part, p_kind, p_text, p_path);
    IF (SELECT s.value FROM accounts_workspace w, settings_for(w.tenant_id, NULL, p_user) s
        WHERE w.id = p_workspace AND s.key = 'notifications.by_mail' LIMIT 1) = 'true'
    THEN
        PERFORM add_job('mail_notification', jsonb_build_object('notification_id', made));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION tell_staff(p_order uuid, p_what text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM notify(
        user_id, workspace_id, NULL, 'order', format('The order “%s” %s.', title, p_what),
        format('/admin/sharing/order/%s/change/', p_order)
    )
    FROM (
        SELECT DISTINCT m.user_id, o.workspace_id, o.title FROM sharing_order o
        JOIN accounts_workspace w ON w.id = o.workspace_id
        JOIN accounts_membership m ON m.tenant_id = w.tenant_id
        WHERE o.id = p_order AND m.role_id = 'workspace_admin' AND user_holds(m.user_id, 'intakes.team.manage', w.id)
    ) staff;
END $$;

CREATE OR REPLACE FUNCTION announce_share() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM notify(NEW.user_id, workspace_id, id, 'shared', format('%s has been shared with you.', name), '/parts/' || id)
    FROM datasets_part WHERE id = NEW.part_id AND NOT NEW.waiting;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION announce_sending_back() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM notify(NEW.annotator_id, workspace_id, id, 'sent back', format('%s has been sent back to you.', name), '/queue/' || id)
    FROM datasets_part WHERE id = NEW.part_id;
    RETURN NULL;
END $$;

-- Notifies the people who are mentioned as @email, the thread's participants and earlier authors and, for a
-- new thread, the part's owner and annotator. Only people who can read the comment are notified.
CREATE OR REPLACE FUNCTION announce_comment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    allowed uuid[] := (SELECT participants FROM sharing_thread WHERE id = NEW.thread_id);
    mentioned uuid[] := ARRAY(
        SELECT member_named(mention[1], NEW.workspace_id)
        FROM regexp_matches(NEW.body, '@([\w.%+''-]+@[\w-]+(?:\.[\w-]+)+)', 'g') AS mention LIMIT 20
    );
    involved uuid[] := ARRAY(SELECT author_id FROM sharing_comment WHERE thread_id = NEW.thread_id AND id <> NEW.id);
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = NEW.part_id;
    IF involved = '{}' THEN
        involved := part.owner_id || ARRAY(
            SELECT annotator_id FROM annotations_assignment WHERE part_id = part.id AND state IN ('open', 'submitted')
        );
    END IF;
    PERFORM notify(
        person, part.workspace_id, part.id,
        CASE WHEN person = ANY(mentioned) THEN 'mentioned' ELSE 'commented' END,
        format(CASE WHEN person = ANY(mentioned) THEN '%s mentioned you on %s.' ELSE '%s commented on %s.' END, NEW.author_name, part.name),
        format('/parts/%s#talk', part.id)
    )
    FROM (SELECT DISTINCT unnest(mentioned || involved || allowed)) AS people (person)
    WHERE person IS DISTINCT FROM NEW.author_id AND (allowed IS NULL OR person = ANY(allowed))
      AND person_can_access(person, part.id, 'export');
    RETURN NULL;
END $$;

-- Enqueues the removal of a photo's files whenever its row is deleted, including with its part or project.
CREATE OR REPLACE FUNCTION remove_photo_files() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job('remove_photo_files', jsonb_build_object(
        'id', OLD.id, 'tenant_id', OLD.tenant_id, 'workspace_id', OLD.workspace_id, 'uploader_id', OLD.uploader_id
    ));
    RETURN NULL;
END $$;

-- The caller's own audit events in the active tenant. Only admins can read the audit table directly.
CREATE OR REPLACE FUNCTION own_activity(p_limit integer)
RETURNS TABLE (happened_at timestamptz, what text, target text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    tenant uuid := active_tenant();
BEGIN
    IF in_person() AND tenant = ANY(tenants_of(caller)) THEN
        RETURN QUERY
        SELECT e.created_at, e.action::text, e.target_name::text FROM accounts_auditevent e
        WHERE e.actor_id = caller AND e.tenant_id = tenant AND e.action NOT IN ('mesh.signed', 'request.refused')
        ORDER BY e.id DESC LIMIT least(p_limit, 1000);
    END IF;
END $$;

GRANT EXECUTE ON FUNCTION own_activity TO partkeep_user, partkeep_service;
