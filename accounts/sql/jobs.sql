-- Queues a job with no permission check. Only SECURITY DEFINER functions and triggers call it.
CREATE OR REPLACE FUNCTION add_job(
    p_task text, p_arguments jsonb, p_queue text DEFAULT 'default', p_priority integer DEFAULT 10
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO procrastinate_jobs (queue_name, task_name, priority, args)
    VALUES (p_queue, p_task, p_priority, p_arguments);
END $$;

-- Lets a caller add a job in their own transaction, without any access to the job tables.
CREATE OR REPLACE FUNCTION enqueue_job(p_queue text, p_task text, p_priority integer, p_arguments jsonb)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND caller_id() IS NULL THEN
        PERFORM refuse(403, 'Only someone who is signed in can start a job.');
    END IF;
    PERFORM add_job(p_task, p_arguments, p_queue, p_priority);
END $$;

-- Lets a client that is waiting tell a busy worker from a missing one.
CREATE OR REPLACE FUNCTION a_worker_is_running() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN caller_id() IS NOT NULL
        AND EXISTS (SELECT FROM procrastinate_workers WHERE last_heartbeat > now() - interval '45 seconds');
END $$;

GRANT EXECUTE ON FUNCTION enqueue_job, a_worker_is_running TO partkeep_user, partkeep_service;
