import itertools
import json

import pytest

from tests.domain.methods.cpi.months import month


class Office:
    """A ledger, with short ways to give it quotes and ask for levels. Months count from January 2020."""

    def __init__(self, ledger, write):
        self.ledger, self._write, self._numbers = ledger, write, itertools.count(1)

    def load(self, header, *rows, **options):
        return self.ledger.import_file(self._write("\n".join([header, *rows, ""])), **options)

    def quote(self, aggregate, prices, known_at=None, **fields):
        """`prices` lists each item's, with None for no quote. A field has a value or a list for each item."""

        def cells(item, at):
            values = [field.get(item) for field in fields.values()]
            values = [value[at] if isinstance(value, list) else value for value in values]
            return "".join(f",{'' if value is None else value}" for value in values)

        rows = [
            f"{aggregate},{item},{month(at)},{price}{cells(item, at)}"
            for item, own in prices.items()
            for at, price in enumerate(own)
            if price is not None
        ]
        return self.load(",".join(["aggregate,item,period,price", *fields]), *rows, known_at=known_at)

    def replace(self, *rows, **options):
        return self.load("aggregate,period,old,new,method,value", *rows, **options)

    def weigh(self, link, *rows, **options):
        return self.load(
            "basket,link_period,node,parent,weight", *(f"b,{link},{row}" for row in rows), **options
        )

    def series(self, **levels):
        rows = [
            f"{id},{month(at)},{v}" for id, own in levels.items() for at, v in enumerate(own) if v is not None
        ]
        self.load("series,period,value", *rows)

    def define(self, **keys):
        keys = {"id": f"I{next(self._numbers)}", "base_period": "2020-01", "decimals": 9, **keys}
        text = "[[index]]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
        self.cautions = " ".join(self.ledger.define(self._write(text), known_at="2019-01-01").notes)
        return keys["id"]

    def elementary(self, formula="jevons", linking="chained", aggregate="a", **keys):
        return self.define(method="elementary", aggregate=aggregate, formula=formula, linking=linking, **keys)

    def weighted(self, **keys):
        return self.define(method="weighted", basket="b", **keys)

    def table(self, id, as_of=None):
        return self.ledger.as_of(as_of).levels(id)

    def levels(self, id, as_of=None):
        return [float(level) for level in self.table(id, as_of).column("level")]

    def notes(self, id):
        return " ".join(self.table(id).notes)

    def explain(self, id, at, **options):
        return self.ledger.as_of().explain(id, period=month(at), **options).sections


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value)


@pytest.fixture
def office(ledger, write):
    return Office(ledger, write)
