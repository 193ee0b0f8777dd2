"""Requests made up from the OpenAPI document. SCHEMATHESIS_EXAMPLES asks for more of them."""

import os

import hypothesis
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("SCHEMATHESIS_EXAMPLES", "8"))
# Random text alone would seldom get past "there is no such id".
REAL = {
    "id": ["PPI", "EQ", "EQ/total", "LEASE", "A:close"],
    "review": ["R1"],
    "which": ["2", "ppi.csv"],
    **dict.fromkeys(
        ("period", "from", "to", "on", "through", "link_period", "expected"),
        ("2024-02", "2024-03-05", "2024", "2024-Q1", "1000-01-01", "9998-12-31"),
    ),
    **dict.fromkeys(
        ("as_of", "against", "since", "until", "known_at", "recorded_by"),
        ("2024-03-05", "2024-06-01T09:30", "now", "1000-01-01", "9998-12-31"),
    ),
    **dict.fromkeys(("at_seq", "against_seq", "after", "limit"), (1, 2, 9, 14)),
}


def made_plausible(case, choose):
    """Most values are replaced by real ones or dropped, so that each odd one is tried among sound ones."""
    for part in (case.path_parameters, case.query, case.body):
        for name in list(part) if isinstance(part, dict) else ():
            if choose.random() < 0.85:
                if name in REAL and (
                    part is case.path_parameters or name == "period" or choose.random() < 0.5
                ):
                    part[name] = choose.choice(REAL[name])
                elif part is case.query and isinstance(part[name], str | list):
                    del part[name]
    if case.path.endswith("stream"):
        case.query = {**(case.query if isinstance(case.query, dict) else {}), "follow": "false"}


def test_no_request_brings_a_server_error_or_an_answer_that_is_not_as_described(site):
    schema = schemathesis.openapi.from_dict(site.anyone.get("/openapi.json").json())
    statuses = []
    for operation in (result.ok() for result in schema.get_all_operations()):
        role = operation.definition.raw["x-roles"][-1:] or ["reader"]
        modes = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]
        if operation.path.endswith(("import", "define")):
            # Schemathesis 4.32 itself fails when it makes a list of files invalid.
            modes = [operation.as_strategy()]

        @hypothesis.settings(max_examples=EXAMPLES)
        @hypothesis.given(
            hypothesis.strategies.one_of(modes), hypothesis.strategies.randoms(use_true_random=True)
        )
        def ask(role, case, choose):
            made_plausible(case, choose)
            response = case.call(site.url, headers={"Authorization": f"Bearer {site.tokens[role]}"})
            statuses.append(response.status_code)
            case.validate_response(response, checks=CHECKS)

        ask(role[0])
    assert statuses.count(200) > len(statuses) / 10
    assert site.ledger.verify()["result"] == "intact"
