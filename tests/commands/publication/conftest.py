"""A market whose levels can be worked out by eye.

Every stock closes at 100 on every weekday from 1 to 15 March 2024. So in an index of two stocks, a close of
102 lifts that day's level from 100 to 101, which is 100 bp, and leaves the other days alone.
"""

import pytest

DAYS = [f"2024-03-{day:02}" for day in (1, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15)]


class Desk:
    def __init__(self, ledger, write):
        self.ledger, self._write = ledger, write
        closes = [f"{stock},{day},100" for stock in "ABCD" for day in DAYS]
        self.load("instrument,date,close", *closes, known_at="period", actor="feed")

    def load(self, header, *rows, **options):
        return self.ledger.import_file(self._write("\n".join([header, *rows]) + "\n"), **options)

    def define(self, id, policy="", more="", known_at="2024-02-01", **options):
        keys = f'id = "{id}"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-03-01\n'
        path = self._write(f"[[index]]\n{keys}restatement = {{ {policy} }}\n{more}\n", "index.toml")
        return self.ledger.define(path, known_at=known_at, **options)

    def index(self, id, stocks="AB", policy="", through="2024-03-15"):
        self.load("index,effective,instrument", *(f"{id},2024-03-01,{s}" for s in stocks), known_at="period")
        self.define(id, policy)
        if through:
            self.ledger.publish(id, through=through, known_at="period")

    def correct(self, *rows, known_at="2024-03-18", actor="data-desk", reason="wrong close", **options):
        return self.load(
            "instrument,date,close", *rows, known_at=known_at, actor=actor, reason=reason, **options
        )

    def scan(self, known_at="2024-03-18"):
        return [(row["review"], row["index"], row["state"]) for row in self.ledger.scan(known_at=known_at)]

    def decide(self, review, decision="restate", known_at="2024-03-19", actor="reviewer", reason="agreed"):
        return self.ledger.decide(review, decision, known_at=known_at, actor=actor, reason=reason)

    def states(self, as_of=None):
        return {row["review"]: row["state"] for row in self.ledger.as_of(as_of).reviews()}

    def level(self, id, day, as_of=None, **options):
        (row,) = self.ledger.as_of(as_of).levels(id, period=day, **options)
        return f"{row['level']} {row['status']}"

    def causes(self, review):
        rows = self.ledger.as_of().review(review).sections["Causes"]
        return [(row["kind"], row["input"], row["period"], row["old"], row["new"]) for row in rows]


@pytest.fixture
def desk(ledger, write):
    return Desk(ledger, write)
