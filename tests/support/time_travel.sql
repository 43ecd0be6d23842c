CREATE SCHEMA time_travel;
GRANT USAGE ON SCHEMA time_travel TO PUBLIC;

-- A superuser owns it, so it can switch off the triggers that keep the history from changing.
CREATE FUNCTION time_travel.age(p_workspace uuid, p_span interval) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep SET session_replication_role = replica AS $$
BEGIN
    UPDATE datasets_partevent SET created_at = created_at - p_span WHERE workspace_id = p_workspace;
    UPDATE annotations_workentry SET created_at = created_at - p_span WHERE workspace_id = p_workspace;
    UPDATE datasets_standin SET id = id_beside(id, -p_span) WHERE workspace_id = p_workspace;
END $$;
