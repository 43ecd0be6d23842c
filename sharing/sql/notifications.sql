-- Notifications are written by these functions, because a user can't insert, or even read, another user's.
-- Name a part with `part_name_for`, as its reader may know it only by its alias.

CREATE OR REPLACE FUNCTION add_notification(p_user uuid, p_workspace uuid, p_part uuid, p_kind text, p_text text, p_path text)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    made uuid := new_id();
BEGIN
    INSERT INTO sharing_notification (id, created_at, workspace_id, user_id, part_id, kind, text, path)
    VALUES (made, now(), p_workspace, p_user, p_part, p_kind, p_text, p_path);
    IF (SELECT s.value FROM accounts_workspace w, settings_for(w.tenant_id, NULL, p_user) s
        WHERE w.id = p_workspace AND s.key = 'notifications.by_mail' LIMIT 1) = 'true'
    THEN
        PERFORM add_job('mail_notification', jsonb_build_object('notification_id', made), 'network');
    END IF;
END $$;

-- Notifies someone, unless they caused the event themselves.
CREATE OR REPLACE FUNCTION notify(p_user uuid, p_workspace uuid, p_part uuid, p_kind text, p_text text, p_path text)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_user IS DISTINCT FROM caller_id() THEN
        PERFORM add_notification(p_user, p_workspace, p_part, p_kind, p_text, p_path);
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
    PERFORM notify(NEW.user_id, workspace_id, id, 'shared', format('%s has been shared with you.', part_name_for(NEW.user_id, id)), '/parts/' || id)
    FROM datasets_part WHERE id = NEW.part_id AND NOT NEW.waiting;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION announce_sending_back() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM notify(NEW.annotator_id, workspace_id, id, 'sent back', format('%s has been sent back to you.', part_name_for(NEW.annotator_id, id)), '/queue/' || id)
    FROM datasets_part WHERE id = NEW.part_id;
    RETURN NULL;
END $$;

-- Tells someone who submitted without an assignment that their labels were rejected.
CREATE OR REPLACE FUNCTION announce_rejection() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM notify(person, workspace_id, id, 'sent back', format('Your labels for %s have been rejected.', part_name_for(person, id)), '/parts/' || id)
    FROM datasets_part, submitter_of(NEW.part_id) AS person
    WHERE id = NEW.part_id AND person_can_access(person, id, 'read')
      AND NOT EXISTS (SELECT FROM annotations_assignment WHERE part_id = NEW.part_id AND state = 'submitted');
    RETURN NULL;
END $$;

-- Names the first ten parts that someone is assigned in ten minutes. One more notification stands for the rest of
-- a batch.
CREATE OR REPLACE FUNCTION announce_assignment() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    most_named CONSTANT integer := 10;
    since uuid := id_at(clock_timestamp() - interval '10 minutes');
    told integer := (
        SELECT count(*) FROM sharing_notification
        WHERE user_id = NEW.annotator_id AND id > since AND kind = 'assigned' AND workspace_id = NEW.workspace_id AND read_at IS NULL
    );
BEGIN
    IF told < most_named THEN
        PERFORM notify(NEW.annotator_id, workspace_id, id, 'assigned', format('%s has been assigned to you.', part_name_for(NEW.annotator_id, id)), '/queue/' || id)
        FROM datasets_part WHERE id = NEW.part_id;
    ELSIF told = most_named THEN
        PERFORM notify(NEW.annotator_id, NEW.workspace_id, NULL, 'assigned', 'More parts have been assigned to you.', '/queue');
    END IF;
    RETURN NULL;
END $$;

-- The people who hold a role in a project, and are not paused.
CREATE OR REPLACE FUNCTION people_in_role(p_role text, p_project uuid) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT DISTINCT m.user_id FROM datasets_project j
    JOIN accounts_membership m ON m.tenant_id = j.tenant_id AND coalesce(m.workspace_id, j.workspace_id) = j.workspace_id
    JOIN accounts_user u ON u.id = m.user_id AND u.is_active
    WHERE j.id = p_project AND m.role_id = p_role AND m.ended_at IS NULL AND m.paused_at IS NULL
      AND (m.project_ids IS NULL OR j.id = ANY(m.project_ids));
END $$;

-- Notifies a project's engineers or, if it has none, its admins. With no part, the notification leads to the
-- project's annotators.
CREATE OR REPLACE FUNCTION tell_engineers(p_project uuid, p_part uuid, p_kind text, p_text text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    role text := CASE WHEN EXISTS (SELECT FROM people_in_role('ml_engineer', p_project)) THEN 'ml_engineer' ELSE 'workspace_admin' END;
BEGIN
    PERFORM notify(person, j.workspace_id, p_part, p_kind, p_text, coalesce('/parts/' || p_part, '/annotators?project=' || j.slug))
    FROM datasets_project j, people_in_role(role, p_project) AS person WHERE j.id = p_project;
END $$;

-- Tells admins when someone runs into a daily limit, and engineers when someone can't go on without them.
CREATE OR REPLACE FUNCTION announce_status() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    project datasets_project;
    email text := (SELECT email FROM accounts_user WHERE id = NEW.person_id);
BEGIN
    SELECT * INTO project FROM datasets_project WHERE id = NEW.project_id;
    IF NEW.limit_reached_at IS DISTINCT FROM OLD.limit_reached_at THEN
        PERFORM notify(
            admin, project.workspace_id, NULL, 'limit',
            format('%s has reached today''s limit of %s in %s.', email, NEW.limit_reached, project.slug), '/annotators?project=' || project.slug
        ) FROM people_in_role('workspace_admin', project.id) AS admin;
    END IF;
    IF OLD.paused_at IS NULL AND NEW.paused_at IS NOT NULL THEN
        PERFORM tell_engineers(project.id, NULL, 'annotator', format(
            '%s is paused in %s, because their recent gold accuracy is %s%%.', email, project.slug, round(NEW.recent_accuracy::numeric, 1)
        ));
    END IF;
    IF NEW.exam <> OLD.exam AND NEW.exam IN ('failed', 'no parts') THEN
        PERFORM tell_engineers(project.id, NULL, 'annotator', CASE NEW.exam
            WHEN 'failed' THEN format('%s has failed the exam of %s, with %s%%.', email, project.slug, round(NEW.exam_percent::numeric, 1))
            ELSE format('%s can''t finish the exam of %s, which needs more approved parts that they have not seen.', email, project.slug)
        END);
    END IF;
    RETURN NULL;
END $$;

-- Runs when an open assignment lapses or is handed back. Engineers are told if nobody else is going to get the
-- part: every annotator has handed it back, or it was assigned for rework and now goes back to being approved.
CREATE OR REPLACE FUNCTION announce_giving_up() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = NEW.part_id;
    IF NEW.state = 'expired' THEN
        PERFORM add_notification(
            NEW.annotator_id, part.workspace_id, part.id, 'lapsed',
            format('Your lease of %s has lapsed, because it was left idle. Your draft is kept.', part_name_for(NEW.annotator_id, part.id)), '/queue'
        );
    END IF;
    IF is_stand_in(part.id) THEN
        RETURN NULL;
    ELSIF part.canonical_id IS NOT NULL THEN
        PERFORM tell_engineers(part.project_id, part.id, 'given up', format(
            'The rework of %s %s. It keeps its approved labels.',
            part.name, CASE NEW.state WHEN 'expired' THEN 'has lapsed' ELSE 'was handed back' END
        ));
    ELSIF NEW.state = 'handed-back' AND NOT EXISTS (
        SELECT FROM people_in_role('annotator', part.project_id) AS person WHERE NOT handed_back(part.id, person)
    ) THEN
        PERFORM tell_engineers(part.project_id, part.id, 'handed back', format('Every annotator has handed back %s.', part.name));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION announce_broken_part() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM tell_engineers(NEW.project_id, NEW.id, 'broken', format('%s was reported as broken: %s', NEW.name, left(reason, 300)))
    FROM (SELECT reason FROM annotations_assignment WHERE part_id = NEW.id AND state = 'handed-back' ORDER BY ended_at DESC LIMIT 1) newest
    WHERE NEW.error = reported_as_broken();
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
        format(CASE WHEN person = ANY(mentioned) THEN '%s mentioned you on %s.' ELSE '%s commented on %s.' END, NEW.author_name, part_name_for(person, part.id)),
        format('/parts/%s#talk', part.id)
    )
    FROM (SELECT DISTINCT unnest(mentioned || involved || allowed)) AS people (person)
    WHERE person IS DISTINCT FROM NEW.author_id AND (allowed IS NULL OR person = ANY(allowed))
      AND person_can_access(person, part.id, 'view');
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
        SELECT e.created_at, e.action::text, CASE
            WHEN e.details ? 'alias' OR part_is_in(e.target_id, (SELECT masked_projects())) THEN part_alias(e.target_id) ELSE e.target_name::text
        END FROM accounts_auditevent e
        WHERE e.actor_id = caller AND e.tenant_id = tenant AND e.action NOT IN ('mesh.signed', 'request.refused')
        ORDER BY e.id DESC LIMIT least(p_limit, 1000);
    END IF;
END $$;

-- Whether a notification names a part that has since been masked for its reader.
CREATE OR REPLACE FUNCTION names_masked_part(p_user uuid, p_part uuid, p_text text) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN p_part IS NOT NULL AND strpos(p_text, part_alias(p_part)) = 0 AND (is_service() OR p_user = caller_id())
        AND is_masked_for(p_user, (SELECT project_id FROM datasets_part WHERE id = p_part));
END $$;

GRANT EXECUTE ON FUNCTION names_masked_part, own_activity TO partkeep_user, partkeep_service;
