"""Schemathesis makes requests from our own schema. None gets a 500 or an undocumented answer."""

import json
import os
import re
from contextlib import suppress

import requests
import schemathesis
from django.db import transaction
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis.checks import CHECKS, load_all_checks
from schemathesis.core.control import SkipTest

from tests.access.routes import Scene
from tests.support.clients import Api, Visitor

EXAMPLES = 25 if os.environ.get("THOROUGH") else 2
WANTED = ["status_code_conformance", "content_type_conformance", "response_schema_conformance"]


def known_requests(scene):
    """By method and OpenAPI path: those that reach a row, and get a fuzzed body past the 404."""
    found = {}
    for route, listed in scene.requests().items():
        template = re.sub(r"<\w+:(\w+)>", r"{\1}", f"/{route}")
        for method, path, body in listed:
            found.setdefault((method, template), []).append((path, body))
    return found


def generated(operation):
    """Requests that fit the schema and, where one can be made, requests that don't."""
    cases = []
    for mode in schemathesis.GenerationMode:

        @settings(
            max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
        )
        @given(operation.as_strategy(generation_mode=mode))
        def collect(case):
            cases.append(case)

        with suppress(Unsatisfiable, SkipTest):
            collect()
    return cases


def test_no_request_gets_a_server_error_or_an_undocumented_answer(world):
    load_all_checks()
    checks, failures, answered = CHECKS.get_by_names(WANTED), {}, set()
    known = known_requests(Scene(world))
    schema = schemathesis.openapi.from_dict(Visitor().get("/api/schema").json())

    def ask(api, case, path, body, query):
        with transaction.atomic():
            response = api.send(case.method, path, body, **query)
            transaction.set_rollback(True)
        sent = requests.Request(case.method, f"http://testserver{path}").prepare()
        headers = {name: [value] for name, value in response.headers.items()}
        answer = schemathesis.Response(
            response.status_code, headers, response.getvalue(), sent, 0, False
        )
        try:
            assert response.status_code < 500, response.status_code
            case.validate_response(answer, checks=checks)
        except (AssertionError, BaseExceptionGroup) as error:
            cause = [str(each)[:400] for each in getattr(error, "exceptions", [error])]
            failures.setdefault(f"{case.method} {case.path}", (path, body, query, cause))
        if response.status_code < 300:
            answered.add((case.method, case.path))

    for operation in (each.ok() for each in schema.get_all_operations()):
        is_annotators = operation.path.endswith(("claim-next-part", "release", "me/statistics"))
        api = Api(
            world.local["annotator"] if is_annotators else world.admin,
            raise_request_exception=False,
        )
        reaching = known.get((operation.method.upper(), operation.path), [])
        for path, body in reaching:
            ask(
                api,
                operation.Case(
                    path_parameters=dict.fromkeys(re.findall(r"{(\w+)}", operation.path), "x")
                ),
                path,
                body,
                {},
            )

        for case in generated(operation):
            body = json.dumps(case.body, default=repr) if case.media_type else None
            paths = [path.partition("?")[0] for path, _ in reaching[:1]]
            for path in {case.formatted_path, *paths}:
                query = {
                    name: value for name, value in (case.query or {}).items() if value is not None
                }
                ask(api, case, path, body, query)

    assert not failures, "\n".join(f"{name}: {details!a}" for name, details in failures.items())
    assert len(answered) > 110
