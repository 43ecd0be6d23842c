-- Jobs wait in three queues, which `worker` serves with a lane each. `network` is for jobs that wait on another
-- server. `spare` is for quick housekeeping, and for a tenant's first few jobs while others keep the workers busy.
-- A job's lock begins with its tenant's id, if it has one.

-- Where a tenant's next job of the default queue goes. Tenants take turns within each priority: a job ranks just
-- behind that tenant's last, or else level with the first of all. To leave room, priorities are 100,000 apart.
CREATE OR REPLACE FUNCTION place_in_line(p_tenant text, p_priority integer, OUT queue text, OUT rank integer, OUT held_lock text)
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    top integer := p_priority * 100000;
    line record;
BEGIN
    SELECT count(*) FILTER (WHERE is_own) AS own,
           bool_or(NOT is_own AND queue_name = 'default') AS others_are_busy,
           max(priority) FILTER (WHERE is_alike) AS first, min(priority) FILTER (WHERE is_alike AND is_own) AS own_last
    INTO line FROM (
        SELECT queue_name, priority, starts_with(lock, p_tenant) IS TRUE AS is_own,
               status = 'todo' AND queue_name = 'default' AND priority BETWEEN top - 99999 AND top AS is_alike
        FROM procrastinate_jobs
        WHERE status IN ('todo', 'doing') AND queue_name <> 'network' AND queueing_lock IS NULL
          AND (scheduled_at IS NULL OR scheduled_at <= now())
    ) unfinished;
    IF line.others_are_busy AND line.own < 4 THEN
        -- One lock for all of them, so that a tenant never has more than one of the spare places.
        SELECT 'spare', top, p_tenant INTO queue, rank, held_lock;
    ELSE
        SELECT 'default', greatest(top - 99999, least(top, line.first, line.own_last - 1)), p_tenant || ' ' || gen_random_uuid()
        INTO queue, rank, held_lock;
    END IF;
END $$;

-- Queues a job with no permission check. Only SECURITY DEFINER functions and triggers call it. A priority above 0
-- is for what is short, and goes ahead of every tenant's turn.
CREATE OR REPLACE FUNCTION add_job(
    p_task text, p_arguments jsonb, p_queue text DEFAULT 'default', p_priority integer DEFAULT 10, p_tenant uuid DEFAULT NULL
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    held_lock text;
BEGIN
    p_tenant := coalesce(p_tenant, active_tenant());
    IF p_priority <= 0 AND p_queue = 'default' AND p_tenant IS NOT NULL THEN
        SELECT * INTO p_queue, p_priority, held_lock FROM place_in_line(p_tenant::text, p_priority);
    ELSIF p_priority <= 0 AND p_queue = 'network' THEN
        -- Four locks, so that a tenant whose receivers all hang takes no more than four of that lane's places.
        held_lock := p_tenant || ' network ' || (hashtext(p_arguments::text) & 3);
    END IF;
    INSERT INTO procrastinate_jobs (queue_name, task_name, priority, lock, args)
    VALUES (p_queue, p_task, p_priority, held_lock, p_arguments);
END $$;

-- Lets a caller add a job in their own transaction, without any access to the job tables. Only a job or a command
-- can name the tenant.
CREATE OR REPLACE FUNCTION enqueue_job(p_queue text, p_task text, p_priority integer, p_arguments jsonb, p_tenant uuid DEFAULT NULL)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NOT is_service() AND caller_id() IS NULL THEN
        PERFORM refuse(403, 'Only someone who is signed in can start a job.');
    END IF;
    PERFORM add_job(p_task, p_arguments, p_queue, p_priority, CASE WHEN is_service() THEN p_tenant END);
END $$;

-- Lets a client that is waiting tell a busy worker from a missing one.
CREATE OR REPLACE FUNCTION a_worker_is_running() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN caller_id() IS NOT NULL
        AND EXISTS (SELECT FROM procrastinate_workers WHERE last_heartbeat > now() - interval '45 seconds');
END $$;

GRANT EXECUTE ON FUNCTION enqueue_job, a_worker_is_running TO partkeep_user, partkeep_service;
