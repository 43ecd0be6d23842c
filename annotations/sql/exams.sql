-- A project's exam. Each of its parts is a stand-in for an approved part, made when the person claims it.

-- Makes the caller's next exam part, and returns its id. NULL if the project has no approved part left whose labels
-- they can't know. It has no pre-labels, which could be enough to pass.
CREATE OR REPLACE FUNCTION make_exam_part(p_project uuid, p_workspace uuid) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    read_until timestamptz := read_all_labels_until(caller, p_workspace, ARRAY[p_project]);
    status uuid;
    chosen record;
    copy uuid;
BEGIN
    SELECT * INTO chosen FROM choose_gold(p_project, read_until, false, NULL, NULL);
    WHILE chosen.gold IS NULL AND chosen.resume_from IS NOT NULL LOOP
        SELECT * INTO chosen FROM choose_gold(p_project, read_until, false, chosen.resume_from, NULL);
    END LOOP;
    PERFORM FROM datasets_part p WHERE p.id = chosen.gold AND p.status = 'approved' FOR NO KEY UPDATE;
    IF FOUND THEN
        copy := queue_stand_in(chosen.gold, chosen.gold, chosen.gold, '1 millisecond', 'exam', NULL);
        DELETE FROM annotations_annotation WHERE part_id = copy;
    END IF;
    status := lock_status(p_project, caller);
    UPDATE annotations_annotatorstatus SET exam = CASE WHEN copy IS NULL THEN 'no parts' ELSE 'sitting' END WHERE id = status;
    RETURN copy;
END $$;

-- Records the answer to an exam part, and gives the result after the last one. `p_labels` is NULL for a part that
-- was given up, on which every face counts as wrong. A submission that `score_stand_in` could not score doesn't
-- count, and the person gets another part.
CREATE OR REPLACE FUNCTION mark_exam_answer(p_part uuid, p_person uuid, p_labels smallint[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    project datasets_project;
    status annotations_annotatorstatus;
    expected smallint[];
    percent float;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    SELECT * INTO project FROM datasets_project WHERE id = part.project_id;
    SELECT * INTO status FROM annotations_annotatorstatus
    WHERE person_id = p_person AND project_id = project.id AND exam = 'sitting' FOR NO KEY UPDATE;
    SELECT current_classes(part.label_set_id, c.labels) INTO expected
    FROM datasets_standin s JOIN datasets_part o ON o.id = s.original_id JOIN datasets_canonicallabels c ON c.id = o.canonical_id
    WHERE s.part_id = p_part AND (p_labels IS NULL OR s.agreeing_faces IS NOT NULL);
    IF status.id IS NULL OR expected IS NULL THEN
        RETURN;
    END IF;
    INSERT INTO annotations_examanswer (id, created_at, workspace_id, project_id, person_id, part_id, sitting, faces, right_faces, mistakes)
    SELECT new_id(), now(), part.workspace_id, project.id, p_person, CASE WHEN p_labels IS NOT NULL THEN p_part END, status.sitting,
           count(*), count(*) FILTER (WHERE given = wanted),
           coalesce(jsonb_agg(jsonb_build_object('face', place - 1, 'given', theirs.name, 'right', ours.name) ORDER BY place)
               FILTER (WHERE given <> wanted), '[]')
    FROM unnest(current_classes(part.label_set_id, p_labels), expected) WITH ORDINALITY AS face (given, wanted, place)
    LEFT JOIN datasets_labelclass theirs ON theirs.label_set_id = part.label_set_id AND theirs.number = given
    LEFT JOIN datasets_labelclass ours ON ours.label_set_id = part.label_set_id AND ours.number = wanted
    ON CONFLICT DO NOTHING;

    SELECT 100.0 * sum(right_faces) / sum(faces) INTO percent FROM annotations_examanswer
    WHERE person_id = p_person AND project_id = project.id AND sitting = status.sitting HAVING count(*) >= project.exam_parts;
    IF percent IS NOT NULL THEN
        UPDATE annotations_examanswer SET is_shown = true WHERE person_id = p_person AND project_id = project.id AND NOT is_shown;
        UPDATE annotations_annotatorstatus
        SET exam = CASE WHEN percent >= project.exam_pass_percent THEN 'passed' ELSE 'failed' END,
            exam_percent = percent, pass_percent = project.exam_pass_percent
        WHERE id = status.id RETURNING * INTO status;
        PERFORM record_status_event('exam.' || status.exam, project.id, p_person, jsonb_build_object('percent', round(percent::numeric, 1)));
    END IF;
END $$;

-- Runs when an exam part has gone back to the queue, where it must not be left for someone else. Handing it back or
-- letting it lapse counts as an answer, or the person could look until they found easy parts.
CREATE OR REPLACE FUNCTION drop_exam_part() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF NEW.action IN ('handed back', 'lapsed') THEN
        PERFORM mark_exam_answer(NEW.part_id, NEW.person_id, NULL);
    END IF;
    DELETE FROM datasets_standin WHERE part_id = NEW.part_id;
    RETURN NULL;
END $$;

-- How far the caller is with the exam, if this is one of its parts and they hold it.
CREATE OR REPLACE FUNCTION exam_progress(p_part uuid) RETURNS TABLE (number bigint, total integer, pass_percent integer)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT 1 + (
        SELECT count(*) FROM annotations_examanswer WHERE person_id = s.person_id AND project_id = j.id AND sitting = s.sitting
    ), j.exam_parts::integer, j.exam_pass_percent::integer
    FROM datasets_standin copy, held_part(copy.part_id) held
    JOIN datasets_project j ON j.id = held.project
    JOIN annotations_annotatorstatus s ON s.project_id = j.id AND s.person_id = (SELECT caller_id())
    WHERE copy.part_id = p_part AND copy.purpose = 'exam';
END $$;

-- The projects whose exam the caller has finished, now or in an earlier sitting.
CREATE OR REPLACE FUNCTION own_exams() RETURNS TABLE (project uuid, project_slug text, exam text, percent float, pass_percent integer)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT j.id, j.slug::text, CASE s.exam WHEN 'passed' THEN 'passed' ELSE 'failed' END, s.exam_percent, s.pass_percent::integer
    FROM annotations_annotatorstatus s JOIN datasets_project j ON j.id = s.project_id
    WHERE s.person_id = (SELECT caller_id()) AND s.exam_percent IS NOT NULL AND caller_holds('queue.own.claim', j.workspace_id, j.id)
    ORDER BY j.slug;
END $$;

GRANT EXECUTE ON FUNCTION exam_progress, own_exams TO partkeep_user, partkeep_service;
