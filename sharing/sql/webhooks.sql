-- Queues webhook deliveries in the transaction of their event. A payload holds ids and names only.

-- Adds a delivery for each webhook of the workspace that wants the event.
CREATE OR REPLACE FUNCTION publish_event(p_workspace uuid, p_event text, p_data jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    hook uuid;
BEGIN
    -- The lock makes a webhook that is being deleted drop out here, where it would otherwise fail the event.
    FOR hook IN
        SELECT id FROM sharing_webhook WHERE workspace_id = p_workspace AND enabled AND p_event = ANY(events) FOR KEY SHARE
    LOOP
        -- A job sends all that is due, so one job serves all the events of a transaction.
        IF NOT EXISTS (SELECT FROM sharing_webhookdelivery WHERE webhook_id = hook AND state = 'pending' AND next_attempt_at = now()) THEN
            PERFORM add_job(
                'send_webhooks', jsonb_build_object('webhook_id', hook), 'network', 0,
                (SELECT tenant_id FROM accounts_workspace WHERE id = p_workspace)
            );
        END IF;
        INSERT INTO sharing_webhookdelivery
            (id, created_at, workspace_id, webhook_id, event, payload, state, attempts, failures, next_attempt_at)
        SELECT new_id(), now(), w.id, hook, p_event, jsonb_build_object(
            'type', p_event,
            'timestamp', to_char(now() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'),
            'data', jsonb_build_object('tenant', t.slug, 'workspace', w.slug) || p_data
        ), 'pending', '[]', 0, now()
        FROM accounts_workspace w JOIN accounts_tenant t ON t.id = w.tenant_id WHERE w.id = p_workspace;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION publish_approval() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM publish_event(NEW.workspace_id, 'part.approved', jsonb_build_object('project', NEW.project_slug, 'id', id, 'part_id', name))
    FROM datasets_part WHERE id = NEW.part_id;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION publish_snapshot() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM publish_event(NEW.workspace_id, 'snapshot.created', jsonb_build_object(
        'project', (SELECT slug FROM datasets_project WHERE id = NEW.project_id), 'id', NEW.id, 'name', NEW.name
    ));
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION publish_training() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM publish_event(NEW.workspace_id, 'training.finished', jsonb_build_object(
        'project', (SELECT slug FROM datasets_project WHERE id = NEW.project_id), 'id', NEW.id, 'name', NEW.name,
        'state', NEW.state
    ));
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION publish_stage() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM publish_event(NEW.workspace_id, 'order.moved', jsonb_build_object(
        'project', (SELECT slug FROM datasets_project WHERE id = NEW.project_id), 'id', NEW.id, 'title', NEW.title,
        'stage', NEW.stage, 'previous_stage', OLD.stage
    ));
    RETURN NULL;
END $$;

-- Why a webhook may no longer send, or NULL if it may.
CREATE OR REPLACE FUNCTION why_unbacked(p_owner uuid, p_key text, p_workspace uuid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN CASE
        WHEN NOT user_holds(p_owner, 'workspaces.team.manage', p_workspace)
            THEN 'Its owner is no longer an admin of the workspace.'
        WHEN key_is_revoked(p_key) THEN 'The API key that chose its URL has been revoked.'
    END;
END $$;

-- Whoever changes a webhook's URL becomes its owner. So does whoever switches on one that has lost its owner or key.
CREATE OR REPLACE FUNCTION pass_webhook_on() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF caller_id() IS NOT NULL AND (NEW.url <> OLD.url OR (NEW.enabled AND why_unbacked(OLD.owner_id, OLD.made_by_key, OLD.workspace_id) IS NOT NULL)) THEN
        NEW.owner_id := caller_id();
        NEW.made_by_key := coalesce(current_setting('partkeep.key', true), '');
        IF why_unbacked(NEW.owner_id, NEW.made_by_key, NEW.workspace_id) IS NOT NULL THEN
            PERFORM refuse(403, 'You no longer administer this workspace, or this key is revoked.', 'workspaces.team.manage');
        END IF;
    END IF;
    RETURN NEW;
END $$;

-- Switches off those of a person's webhooks that may no longer send, and tells the admins. It leaves the others
-- alone, so it is safe for any caller to run. The service role can give a reason to switch off all of them.
CREATE OR REPLACE FUNCTION switch_off_unbacked_webhooks(p_user uuid, p_reason text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    reason text := CASE WHEN is_service() THEN p_reason END;
    stopped record;
BEGIN
    FOR stopped IN
        UPDATE sharing_webhook h SET enabled = false, off_reason = coalesce(reason, why_unbacked(h.owner_id, h.made_by_key, h.workspace_id))
        FROM accounts_workspace w
        WHERE w.id = h.workspace_id AND h.owner_id = p_user AND h.enabled
          AND coalesce(reason, why_unbacked(h.owner_id, h.made_by_key, h.workspace_id)) IS NOT NULL
        RETURNING h.id, h.workspace_id, h.off_reason, w.tenant_id, w.slug
    LOOP
        INSERT INTO accounts_auditevent (
            id, created_at, tenant_id, workspace_id, actor_name, credential, action, target_type, target_id, target_name, details
        ) VALUES (
            new_id(), now(), stopped.tenant_id, stopped.workspace_id, 'system', '', 'webhook.switched_off', 'webhook', stopped.id,
            'Webhook', jsonb_build_object('reason', stopped.off_reason)
        );
        PERFORM add_notification(
            admin, stopped.workspace_id, NULL, 'webhook',
            format('A webhook of the workspace %s has been switched off. %s', stopped.slug, stopped.off_reason),
            format('/admin/sharing/webhook/%s/change/', stopped.id)
        )
        FROM (SELECT DISTINCT user_id FROM accounts_membership WHERE tenant_id = stopped.tenant_id AND role_id = 'workspace_admin') admins (admin)
        WHERE user_holds(admin, 'workspaces.team.manage', stopped.workspace_id);
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION switch_off_unbacked_webhooks TO partkeep_user, partkeep_service;
