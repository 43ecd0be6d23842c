CREATE OR REPLACE FUNCTION count_version() RETURNS trigger
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    NEW.version := CASE TG_OP WHEN 'INSERT' THEN 1 ELSE OLD.version + 1 END;
    RETURN NEW;
END $$;

CREATE OR REPLACE FUNCTION keep_version() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO accounts_agentversion
        (id, created_at, agent_id, author_id, version, note, description, role_id, tools, configuration, enabled)
    VALUES (
        new_id(), now(), NEW.id, caller_id(), NEW.version, NEW.note, NEW.description, NEW.role_id,
        NEW.tools, NEW.configuration, NEW.enabled
    );
    RETURN NULL;
END $$;
