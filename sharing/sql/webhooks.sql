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
            PERFORM add_job('send_webhooks', jsonb_build_object('webhook_id', hook), p_priority => 0);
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

-- Switches off a person's webhooks in the workspaces that they no longer administer. It leaves the others alone,
-- so it is safe for any caller to run.
CREATE OR REPLACE FUNCTION switch_off_unbacked_webhooks(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    WITH stopped AS (
        UPDATE sharing_webhook SET enabled = false, off_reason = 'Its owner is no longer an admin of the workspace.'
        WHERE owner_id = p_user AND enabled AND NOT user_holds(p_user, 'workspaces.team.manage', workspace_id)
        RETURNING id, workspace_id, off_reason
    )
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_name, credential, action,
        target_type, target_id, target_name, details
    )
    SELECT new_id(), now(), w.tenant_id, w.id, 'system', '', 'webhook.switched_off', 'webhook', stopped.id, 'Webhook',
           jsonb_build_object('reason', stopped.off_reason)
    FROM stopped JOIN accounts_workspace w ON w.id = stopped.workspace_id;
END $$;

GRANT EXECUTE ON FUNCTION switch_off_unbacked_webhooks TO partkeep_user, partkeep_service;
