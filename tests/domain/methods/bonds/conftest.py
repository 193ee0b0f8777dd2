import textwrap
from datetime import date, timedelta

import pytest


class Desk:
    """Loads made-up bonds into a ledger, each fact known on its own day unless told otherwise."""

    def __init__(self, ledger, write):
        self.ledger, self._write = ledger, write

    def load(self, text, known_at="period", **options):
        return self.ledger.import_file(self._write(text), known_at=known_at, **options)

    def prices(self, first, last, known_at="period", fields="clean", **by_instrument):
        """Each instrument's cells on every weekday: a value, or a function of the day that may give None."""
        lines = [f"instrument,date,{fields}"]
        for name, cells in by_instrument.items():
            for day in self.weekdays(first, last):
                if (stated := cells(day) if callable(cells) else cells) is not None:
                    lines.append(f"{name},{day},{stated}")
        return self.load("\n".join(lines) + "\n", known_at)

    def define(self, id, method, base, keys="", calendar="weekdays", known_at="2020-01-01"):
        shared = (
            f'id = "{id}"\nmethod = "{method}"\ncalendar = "{calendar}"\nbase_period = {base}\ndecimals = 10'
        )
        text = f"[[index]]\n{shared}\n{textwrap.dedent(keys)}\n"
        return self.ledger.define(self._write(text, f"{id}.toml"), known_at=known_at)

    def levels(self, id, **options):
        found = self.ledger.as_of().levels(id, **options)
        return dict(zip(found.periods, found.values.tolist(), strict=True))

    def notes(self, id):
        return " ".join(self.ledger.as_of().levels(id).notes)

    def held(self, id, on, column="quantity"):
        return {row["instrument"]: row[column] for row in self.ledger.as_of().constituents(id, on=on)}

    @staticmethod
    def weekdays(first, last):
        start = date.fromisoformat(first)
        days = (start + timedelta(days=count) for count in range((date.fromisoformat(last) - start).days + 1))
        return [day.isoformat() for day in days if day.weekday() < 5]


@pytest.fixture
def desk(ledger, write):
    return Desk(ledger, write)
