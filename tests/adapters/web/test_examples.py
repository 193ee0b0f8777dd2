"""Every route has an example in OpenAPI, and answers as that says. WRITE_EXAMPLES=1 makes them again."""

import json
import os
import re

from indexledger import Ledger, keygen
from tests.adapters.web.conftest import serving
from tests.helpers import ROOT

STORED = ROOT / "adapters/web/api/examples.json"
JSON_TYPES = {str: "string", bool: "boolean", int: "number", float: "number"}
WHY = {"reason": "a made-up reason"}
B_CLOSE = {"period": "2024-03-06", **WHY}
# In order, since each write makes what a later request needs. A body that is text is a file.
BEFORE_GOVERNING = [
    (
        "/import",
        "instrument,date,close\nA,2024-03-07,22\nB,2024-03-07,22\nA,2024-03-08,22\nB,2024-03-08,22\n",
    ),
    ("/define", '[[series]]\nid = "PPI"\nrevision_window = 2\n'),
    ("/day-end", {}),
    ("/release/EQ", {"period": "2024-03-07", **WHY}),
    ("/publish/EQ", {"through": "2024-03-07"}),
    ("/publish-all", {}),
    ("/rebalance/EQ", {"dry_run": True}),
    ("/note/R1", {"text": "the vendor has confirmed it"}),
    ("/decide/R1", {"decision": "restate", **WHY}),
    ("/override/B:close", {"value": "24", **B_CLOSE}),
    ("/scan", {}),
    ("/lift/B:close", B_CLOSE),
    ("/disregard/B:close", {"dry_run": True, **B_CLOSE}),
    ("/void", {"seq": 2, "dry_run": True, **WHY}),
    ("/suspend/EQ", {"dry_run": True, **WHY}),
    ("/discontinue/EQ", {"dry_run": True, **WHY}),
]
AFTER_GOVERNING = [("/approve/P1", {}), ("/reject/P2", WHY)]
READS = """
    /check /constituents/EQ /diff/PPI?against=2024-03-20&as_of=2024-05-01 /escalate/LEASE /events?limit=1
    /events/stream?after=2&follow=false /evidence/PPI?period=2024-01 /explain/EQ?period=2024-03-05 /head
    /health /judgements /levels/PPI?as_of=2024-05-01 /list /log?actor=data-desk /notice/R1
    /panel?field=close /people /performance/EQ /preview-rebalance/EQ /proposals /rebalances/EQ
    /rebasings/PPI /report /reproduce /review/R1 /reviews /revisions/PPI /source/ppi.csv /sources /status
    /verify /vintages/PPI?period=2024-01
"""


def column_types(answer):
    """Return the JSON type of each column that has a value. A report's columns are mixed, so it has none."""
    rows = () if "sections" in answer else answer.get("rows", ())
    return {name: JSON_TYPES[type(cell)] for row in rows for name, cell in row.items() if cell is not None}


def asked(site, address, body=None):
    operation = re.sub("-", "_", re.match(r"/(events/stream|[\w-]+)", address)[1].replace("/", "_"))
    client = site.reviewer if operation in ("release", "decide", "approve", "reject") else site.publisher
    example = {"request": f"{'GET' if body is None else 'POST'} /api/v1{address}"}
    if body is None:
        response = client.get(f"/api/v1{address}")
    elif isinstance(body, str):
        response = client.post(f"/api/v1{address}", files={"file": ("made-up", body)})
        example["body"] = {"file": [body]}
    else:
        response, example["body"] = client.post(f"/api/v1{address}", json=body), body
    # The sample index has no selection rules, so it has no rebalance to preview.
    assert response.status_code == 200 or operation == "preview_rebalance", response.text
    if response.status_code == 200 and response.headers["content-type"] == "application/json":
        answer = response.json()
        example["types"] = column_types(answer)
        example["answer"] = answer | ({"rows": answer["rows"][:1]} if "rows" in answer else {})
    return operation, example


def test_every_route_has_an_example_with_the_columns_and_types_of_its_answer(
    serve, original, location, tmp_path
):
    site = serve()
    found = dict(asked(site, *each) for each in BEFORE_GOVERNING)
    for name, role in {
        "keeper": "admin",
        "desk": "publisher",
        "compliance": "reviewer",
        "web": "server",
    }.items():
        site.ledger.add_person(name, role=role, public_key=keygen(tmp_path / name).encode())
    with Ledger.open(location, sign_with=tmp_path / "keeper") as keeper:
        keeper.govern()
    with Ledger.open(location, sign_with=tmp_path / "desk") as desk:
        for day in ("2024-03-05", "2024-03-06"):
            desk.override("B:close", period=day, value="21", **WHY)
    with Ledger.open(location, sign_with=tmp_path / "web") as web, serving(web, original) as governed:
        found |= dict(asked(governed, *each) for each in AFTER_GOVERNING)
    found |= dict(asked(site, address) for address in READS.split())
    if os.environ.get("WRITE_EXAMPLES"):
        lines = [f' "{name}": {json.dumps(example)}' for name, example in sorted(found.items())]
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    def shapes(examples):
        return {name: (each["request"], each.get("types")) for name, each in examples.items()}

    assert shapes(json.loads(STORED.read_text())) == shapes(found)
    paths = site.anyone.get("/openapi.json").json()["paths"]
    assert {each["operationId"] for methods in paths.values() for each in methods.values()} == found.keys()
