-- A part's drawing, for whoever reads every part of its project, or is labelling or reviewing this one. A stand-in
-- has its original's, or the lack of one would give it away. Without `p_with_pdf`, a drawing is empty.
CREATE OR REPLACE FUNCTION drawing_of(p_part uuid, p_with_pdf boolean) RETURNS bytea
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN CASE WHEN p_with_pdf THEN d.pdf ELSE '' END
    FROM datasets_part p JOIN datasets_project j ON j.id = p.project_id
    JOIN sharing_drawing d ON d.part_id = coalesce((SELECT original_id FROM datasets_standin WHERE part_id = p_part), p_part)
    WHERE p.id = p_part AND (
        caller_holds('parts.team.read', p.workspace_id, p.project_id)
        OR ((j.annotators_get = 'file' OR j.shows_drawings) AND involvement_in(p.id) = 'working')
    );
END $$;

GRANT EXECUTE ON FUNCTION drawing_of TO partkeep_user, partkeep_service;
