-- Triggers that enqueue a job for each new run, so that whoever may insert the run needs no access to the job
-- table.

-- Enqueues a job under a lock. Jobs that share a lock run one at a time, which leaves the other workers free
-- to read uploaded parts.
CREATE OR REPLACE FUNCTION add_job_in_turn(p_task text, p_run uuid, p_lock text, p_priority integer) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO procrastinate_jobs (queue_name, task_name, priority, lock, args)
    VALUES ('default', p_task, p_priority, p_lock, jsonb_build_object('run_id', p_run));
END $$;

CREATE OR REPLACE FUNCTION start_training() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job_in_turn('train_model', NEW.model_id, 'training ' || NEW.workspace_id, 0);
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION start_inference() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_inferenceprogress (id, created_at, workspace_id, run_id, total, outcomes, error)
    VALUES (new_id(), now(), NEW.workspace_id, NEW.id, 0, '{}', '');
    -- The lock includes the agent's id, so that an agent's run on new parts does not wait behind a run that a
    -- person started on the same project.
    PERFORM add_job_in_turn('run_inference', NEW.id, concat('inference ', NEW.project_id, NEW.agent_id), 0);
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION start_agent() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job_in_turn('run_agent', NEW.id, concat('agent ', NEW.project_id, NEW.name), 0);
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION remove_model_file() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job('remove_model_file', jsonb_build_object(
        'id', OLD.id, 'tenant_id', OLD.tenant_id, 'workspace_id', OLD.workspace_id
    ));
    RETURN NULL;
END $$;
