-- What a new address, and forgetting a person, do to this app's rows.

CREATE OR REPLACE FUNCTION readdress_shares() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE sharing_partshare SET email = NEW.email WHERE user_id = NEW.id;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION forget_in_sharing() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    places uuid[] := ARRAY(SELECT id FROM accounts_workspace WHERE tenant_id = ANY(tenants_that_know(NEW.id)));
BEGIN
    DELETE FROM sharing_partshare WHERE user_id = NEW.id;
    DELETE FROM sharing_bookmark WHERE user_id = NEW.id;
    DELETE FROM sharing_notification WHERE user_id = NEW.id;
    DELETE FROM sharing_photo WHERE uploader_id = NEW.id;
    UPDATE sharing_comment SET author_name = NEW.email WHERE author_id = NEW.id;
    UPDATE sharing_comment SET body = without_person(body, workspace_id = ANY(places)) WHERE names_person(body, workspace_id = ANY(places));
    UPDATE sharing_notification SET text = without_person(text, workspace_id = ANY(places)) WHERE names_person(text, workspace_id = ANY(places));
    UPDATE sharing_guideline SET body = without_person(body, true) WHERE workspace_id = ANY(places) AND names_person(body, true);
    RETURN NULL;
END $$;
