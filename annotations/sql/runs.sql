-- Triggers that enqueue a job for each new run, so that whoever may insert the run needs no access to the job
-- table, and the choice of the model that is run.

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

-- Names the model that pre-labels a project, or with NULL leaves that to the newest. Returns the earlier name. An engineer
-- may do this, but can't otherwise edit the project. A model that was trained here also takes over its new parts.
CREATE OR REPLACE FUNCTION choose_model(p_project uuid, p_model uuid) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    chosen annotations_prelabelmodel;
    earlier text;
BEGIN
    PERFORM require_permission('training.team.start', (SELECT workspace_id FROM datasets_project WHERE id = p_project), p_project);
    SELECT * INTO chosen FROM annotations_prelabelmodel WHERE id = p_model AND project_id = p_project AND state = 'succeeded';
    IF p_model IS NOT NULL AND NOT FOUND THEN
        PERFORM refuse(400, 'The project has no such model.');
    END IF;
    SELECT pre_label_model INTO earlier FROM datasets_project WHERE id = p_project FOR NO KEY UPDATE;
    UPDATE datasets_project
    SET pre_label_model = coalesce(chosen.name, ''), pre_labelling = CASE WHEN NOT chosen.outside THEN 'model' ELSE pre_labelling END
    WHERE id = p_project;
    RETURN earlier;
END $$;

CREATE OR REPLACE FUNCTION remove_model_file() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job('remove_model_file', jsonb_build_object(
        'id', OLD.id, 'tenant_id', OLD.tenant_id, 'workspace_id', OLD.workspace_id
    ));
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION choose_model TO partkeep_user, partkeep_service;
