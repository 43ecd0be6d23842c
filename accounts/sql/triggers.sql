-- Holds for the service role and the owner too, which privileges and policies do not.
CREATE OR REPLACE FUNCTION never_changes() RETURNS trigger
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    RAISE insufficient_privilege USING MESSAGE = format('This row of %s never changes.', TG_TABLE_NAME);
END $$;
