import pytest

from tests.helpers import cells


class Desk:
    """An index of ten equally weighted shares, each at 100 on Friday 1 March 2024, which is published."""

    NAMES = "ABCDEFGHIJ"

    def __init__(self, ledger, write):
        self.ledger, self.write = ledger, write

    def start(self, keys=""):
        members = "".join(f"IX,2024-03-01,{name}\n" for name in self.NAMES)
        self.load(1, "index,effective,instrument\n" + members)
        self.closes(1)
        self.define(1, f'id = "IX"\nmethod = "equity"\ncalendar = "XNYS"\nbase_period = 2024-03-01\n{keys}')
        assert self.end(1)["IX"]["state"] == "published"
        return self

    def define(self, day, keys):
        self.ledger.define(self.write(f"[[index]]\n{keys}\n", "index.toml"), known_at=self.evening(day))

    @staticmethod
    def evening(day):
        return f"2024-03-{day:02}T21:00"

    def load(self, day, text, **options):
        return self.ledger.import_file(self.write(text), known_at=self.evening(day), **options)

    def closes(self, day, *, on=None, **changed):
        """Import a day's closes, at 100 unless given. None leaves one out."""
        closes = dict.fromkeys(self.NAMES, 100) | changed
        rows = "".join(f"{name},2024-03-{day:02},{close}\n" for name, close in closes.items() if close)
        return self.load(on or day, "instrument,date,close\n" + rows, replace=True, reason="closes")

    def actions(self, day, *rows):
        self.load(day, "action_id,instrument,ex_date,action,ratio,amount,other\n" + "\n".join(rows))

    def end(self, day, **options):
        return {row["index"]: row for row in self.ledger.day_end(known_at=self.evening(day), **options)}

    def release(self, day, index="IX"):
        period = f"2024-03-{day:02}"
        return self.ledger.release(index, period=period, reason="it is real", known_at=self.evening(day))

    def published(self, index="IX"):
        return cells(self.ledger.as_of().levels(index, view="published"), "period", "level")


@pytest.fixture
def desk(ledger, write):
    return Desk(ledger, write)
