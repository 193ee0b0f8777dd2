"""Write a small ledger with every event type, and what it answers, for tests/format to hold for ever.

    python scripts/make_format_ledger.py tests/format/ledger-1

A folder that has been released is never made again. A release with a new event type adds the next folder.
Every figure in it is made up.
"""

import json
import os
import shutil
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from unittest.mock import patch

from indexledger import Ledger, View, demo, keygen
from indexledger.adapters.storage import indexed_log
from indexledger.domain.log.topics import EVENT_TYPES

_FILES = {
    "closes": """instrument,date,close
FMT-A,2025-03-03,100\nFMT-A,2025-03-04,110\nFMT-A,2025-03-05,55\nFMT-A,2025-03-07,60
FMT-B,2025-03-03,50\nFMT-B,2025-03-04,50\nFMT-B,2025-03-05,45\nFMT-B,2025-03-07,50""",
    "members": "index,effective,instrument\nFMT,2025-03-03,FMT-A\nFMT,2025-03-03,FMT-B",
    "actions": "action_id,instrument,ex_date,action,ratio\nFMT-SPLIT,FMT-A,2025-03-05,split,2",
    "per": "action_id,instrument,ex_date,action,amount,per\nFMT-CASH,FMT-A,2025-03-05,dividend,1,old",
    "currency": "action_id,instrument,ex_date,action,amount,currency\nFMT-FX,FMT-C,2025-03-05,dividend,1,EUR",
    "exchange": "instrument,effective,calendar\nFMT-C,2025-03-03,XSAU",
    "plan": "index,effective,instrument\nFMT,2025-03-05,FMT-A",
    "withdrawal": "index,effective,instrument,status\nFMT,2025-03-05,,withdrawn",
    "instruments": "instrument,effective,name\nFMT-A,2025-03-03,Société Imaginaire",
    "calendar": "calendar,date,open\nXNYS,2025-03-06,false",
    "quotes": """aggregate,item,period,price
fmt-tea,green,2025-01,2.00\nfmt-tea,green,2025-02,2.20\nfmt-tea,black,2025-01,3.00\nfmt-tea,blend,2025-02,3.30""",
    "replacements": "aggregate,period,old,new,method\nfmt-tea,2025-02,black,blend,direct",
    "weights": "basket,link_period,node,parent,weight\nfmt,2025-01,all,,\nfmt,2025-01,FMT-TEA,all,1",
    "series": "series,period,value\nFMT-T,2025-01,8\nFMT-S,2025-01,125.0\nFMT-S,2025-02,130.0",
    "mistake": "series,period,value\nFMT-S,2025-02,1300",
    "official": "series,period,value\nFMT-TEA,2025-01,100.0000",
    "correction": "instrument,date,close\nFMT-B,2025-03-04,52",
    "definitions": """
[[index]]
id = "FMT"
method = "equity"
calendar = "XNYS"
base_period = 2025-03-03

[[index]]
id = "FMT-TEA"
method = "elementary"
aggregate = "fmt-tea"
base_period = "2025-01"
formula = "jevons"
linking = "chained"

[[index]]
id = "FMT-BASKET"
method = "weighted"
basket = "fmt"
base_period = "2025-01"
""",
}
_BONDS = '[[index]]\nid = "FMT-BONDS"\nmethod = "bond"\ncalendar = "UK"\ninclude = { currency = ["GBP"] }\n'
_FILES |= {"bonds": f"{_BONDS}base_period = 2024-01-31", "later-bonds": f"{_BONDS}base_period = 2024-02-29"}
_FILES["checked"] = """[[index]]
id = "FMT-CHECKED"\nmethod = "equity"\ncalendar = "XNYS"\nbase_period = 2025-03-03
checks = { max_move_percent = 9 }"""
_FILES["checked-members"] = "index,effective,instrument\nFMT-CHECKED,2025-03-03,FMT-A"
# Enough days for a publication to record the calculation's state.
_DAYS = [date(2024, 9, 2) + timedelta(weeks=at // 5, days=at % 5) for at in range(25)]
_FILES |= {
    "long": f'[[index]]\nid = "FMT-LONG"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = {_DAYS[0]}',
    "long-members": f"index,effective,instrument\nFMT-LONG,{_DAYS[0]},FMT-L",
    "long-closes": "instrument,date,close" + "".join(f"\nFMT-L,{day},{50 + day.day}" for day in _DAYS),
}
_PINNED = ("period", "level", "status")


def make(folder: Path, scratch: Path) -> None:
    # The login of whoever runs this is no part of the format.
    os.environ["LOGNAME"] = "maintainer"
    demo(scratch / "ledger.db")
    keygen(scratch / "key")
    with Ledger.open(scratch / "ledger.db") as ledger:
        _add_the_rest(ledger, scratch)
        _govern(ledger, scratch)
        view = ledger.as_of()
        if missing := EVENT_TYPES.keys() - set(view.log().column("type")):
            sys.exit(f"no event has the type {', '.join(sorted(missing))}. Add one to {Path(__file__).name}")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        ledger.backup(folder / "ledger.db")
        shutil.copy(scratch / "key.pub", folder)
        ledger.checkpoint(key=scratch / "key", output=folder / "checkpoint.txt")
        view.evidence("FMT", period="2025-03-04", key=scratch / "key", output=folder / "pack.zip")
        expected = {"hashes": view.log().column("hash"), "answers": _answers(ledger)}
    lines = [
        f' "{name}": [\n  ' + ",\n  ".join(map(json.dumps, each)) + "\n ]" for name, each in expected.items()
    ]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _add_the_rest(ledger: Ledger, scratch: Path) -> None:
    paths = {name: scratch / f"{name}.{'toml' if '[[index]]' in _FILES[name] else 'csv'}" for name in _FILES}
    for name, path in paths.items():
        path.write_text(_FILES[name] + "\n", "utf-8")
    ledger.define(paths["long"], known_at="2024-09-02", actor="index-desk")
    ledger.import_file(paths["long-members"], paths["long-closes"], known_at="period", actor="data-desk")
    ledger.publish("FMT-LONG", known_at="2024-10-04", actor="index-desk")
    ledger.define(paths["definitions"], known_at="2025-01-02", actor="index-desk")
    dated = ("closes", "members", "actions", "instruments", "calendar", "quotes", "replacements", "weights")
    ledger.import_file(*map(paths.__getitem__, dated), known_at="period", actor="data-desk")
    ledger.import_file(paths["per"], paths["plan"], known_at="2025-03-03", actor="data-desk")
    ledger.import_file(paths["currency"], paths["exchange"], known_at="2025-03-03", actor="data-desk")
    ledger.import_file(paths["withdrawal"], known_at="2025-03-04", actor="data-desk")
    ledger.import_file(paths["series"], known_at="2025-03-10", keep_source=True, actor="data-desk")
    ledger.void(ledger.import_file(paths["mistake"], known_at="2025-03-11").seq, reason="a slipped point")
    ledger.rebase("FMT-S", to="2025-01", known_at="2025-03-12")
    ledger.import_file(paths["official"], published=True, known_at="2025-02-14")
    # Only a publication in a long log records the digest of the event index.
    with patch.object(indexed_log, "FEWEST_ATTESTED", 0):
        ledger.publish("FMT", known_at="period", actor="index-desk")
    ledger.import_file(paths["correction"], correction=True, known_at="2025-03-10", actor="data-desk")
    review = next(row["review"] for row in ledger.scan() if row["index"] == "FMT")
    ledger.note(review, "a user queried the level", kind="complaint", actor="compliance")
    ledger.decide(review, "restate", reason="a wrong close", actor="reviewer")
    ledger.rebase("FMT-T", to="2025-01", level=1000, known_at="2025-03-13")
    ledger.rebase("FMT-TEA", to="2025-02", actor="index-desk")
    for name in ("bonds", "later-bonds"):
        ledger.define(paths[name], actor="index-desk")
        ledger.rebalance("FMT-BONDS", through="2024-02-29", actor="index-desk")
    ledger.rebalance("FMT-BONDS", redo="2024-01-31", through="2024-02-29", reason="a later base")
    ledger.import_file(paths["checked-members"], actor="data-desk")
    ledger.define(paths["checked"], actor="index-desk")
    ledger.publish("FMT-CHECKED", actor="index-desk")
    ledger.release("FMT-CHECKED", period="2025-03-04", reason="a real rise", actor="reviewer")
    ledger.override("FMT-B:close", period="2025-03-07", value="51", reason="a stale close", actor="reviewer")
    ledger.suspend("FMT", reason="the market is closed", actor="reviewer")
    ledger.create_token("former-reader", role="reader", actor="compliance")
    ledger.revoke_token("former-reader", actor="compliance")
    ledger.seal("2025-03-31", actor="compliance")


def _govern(ledger: Ledger, scratch: Path) -> None:
    """This comes last, since every later write would need a signature."""
    roles = {"index-desk": "publisher", "compliance": "reviewer", "keeper": "admin", "leaver": "publisher"}
    for name, role in roles.items():
        ledger.add_person(name, role=role, public_key=keygen(scratch / name).encode())
    ledger.remove_person("leaver")
    ledger.recover_admin("keeper", public_key=keygen(scratch / "found").encode(), reason="a lost key")
    with (
        Ledger.open(scratch / "ledger.db", sign_with=scratch / "index-desk") as desk,
        Ledger.open(scratch / "ledger.db", sign_with=scratch / "compliance") as compliance,
        Ledger.open(scratch / "ledger.db", sign_with=scratch / "found") as keeper,
    ):
        keeper.govern(reason="going live")
        desk.replace_key("keeper", public_key=keygen(scratch / "new").encode())
        keeper.approve("P1")
        desk.override("FMT-A:close", period="2025-03-07", value="61", reason="a doubtful close")
        compliance.reject("P2", reason="the close was right")


def _answers(ledger: Ledger) -> list[dict[str, Any]]:
    """The last few levels of everything but raw market data and quotes, now and at two earlier dates."""
    found = []
    for as_of in ("2024-05-01", "2025-03-10", None):
        view = ledger.as_of(as_of)
        for row in view.list():
            if ":" not in row["id"] and row["kind"] != "quotes":
                question = {"id": row["id"], "as_of": as_of, "is_contract": row["kind"] == "contract"}
                found.append(question | {"rows": answer(view, row["id"], question["is_contract"])})
    return found


def answer(view: View, id: str, is_contract: bool) -> list[list[str]]:
    table, columns = (view.escalate(id), ("date", "price")) if is_contract else (view.levels(id), _PINNED)
    return [[str(row[name]) for name in columns] for row in table][-3:]


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).name.startswith("ledger-"):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        make(Path(sys.argv[1]), Path(temporary))
