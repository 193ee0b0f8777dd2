from datetime import date, timedelta

import pytest

ACTIONS = "action_id,instrument,ex_date,action,ratio,amount,other\n"


def weekday(number):
    """0 is Monday 2024-01-01."""
    return (date(2024, 1, 1) + timedelta(days=number // 5 * 7 + number % 5)).isoformat()


@pytest.fixture
def build(ledger, write):
    """The index IX from each stock's closes on the first weekdays of 2024. None is a day with no close."""

    def build_index(closes, *actions, members=None, keys="", calendar="weekdays", base="2024-01-01"):
        prices = [
            f"{name},{weekday(day)},{close}\n"
            for name, column in closes.items()
            for day, close in enumerate(column)
            if close is not None
        ]
        listed = members or [f"2024-01-01,{name},," for name, column in closes.items() if column[0]]
        files = [
            write("instrument,date,close\n" + "".join(prices)),
            write("index,effective,instrument,weight,determined\n" + "".join(f"IX,{m}\n" for m in listed)),
        ]
        if actions:
            files.append(write(ACTIONS + "".join(f"a{at},{row}\n" for at, row in enumerate(actions))))
        ledger.import_file(*files, known_at="period")
        definition = (
            f'[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "{calendar}"\nbase_period = {base}\n'
            f"decimals = 8\n{keys}\n"
        )
        ledger.define(write(definition, "index.toml"), known_at="2023-12-01")
        return ledger.as_of()

    return build_index
