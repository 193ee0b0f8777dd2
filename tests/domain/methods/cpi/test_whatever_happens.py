"""What must hold over random mixes of gaps, replacements, redefinitions and corrections."""

import random
from collections import namedtuple

import pytest
from pytest import approx

from indexledger import Ledger
from tests.domain.methods.cpi.conftest import Office
from tests.domain.methods.cpi.months import month
from tests.helpers import cells

MONTHS, SEEDS = 14, range(8)
QUOTES = "aggregate,item,period,price,quantity,weight"
Quote = namedtuple("Quote", "aggregate item at price quantity weight")
Story = namedtuple("Story", "quotes replacements baskets series indices")


def a_story(chance, move):
    """`move(at)` scales an item's first price. Each period with quotes shares an item with the last."""
    quotes, replacements = [], []
    for aggregate in "abcd":
        open_in = [0, *(at for at in range(1, MONTHS) if chance.random() < 0.7)]
        # One line of items, each replacing the last, runs through every period with quotes.
        item, price = "line0", chance.uniform(5, 50)
        for before, at in zip([None, *open_in], open_in, strict=False):
            if at and chance.random() < 0.25:
                method = chance.choice(["direct", "quantity", "overlap", "overlap-rescale"])
                size = 1 if method == "direct" else chance.choice([0.5, 2])
                replacements.append((aggregate, at, item, f"line{at}", method, size))
                item, price = f"line{at}", price * size
                if method.startswith("overlap"):
                    quotes.append(Quote(aggregate, item, before, price * move(before), 3, 2))
            quotes.append(Quote(aggregate, item, at, price * move(at), chance.randint(1, 9), 2))
        for number in range(5):
            start, price, weight = chance.randint(-3, MONTHS), chance.uniform(5, 50), chance.randint(1, 9)
            quotes += [
                Quote(aggregate, f"item{number}", at, price * move(at), chance.randint(1, 9), weight)
                for at in open_in
                if start <= at < start + 7 and chance.random() < 0.8
            ]
    series = {
        name: [80 * move(at) if not at or chance.random() < 0.7 else None for at in range(MONTHS)]
        for name in "PQ"
    }
    baskets = {}
    for at in [0, *chance.sample(range(1, MONTHS), chance.choice([1, 4, MONTHS - 1]))]:
        leaves = chance.sample("abcdPQ", chance.choice([4, 6, 6]))
        parents = {leaf: chance.choice(["x", "y", "all"]) for leaf in leaves}
        inner = sorted(set(parents.values()) - {"all"})
        baskets[at] = ["all,,", *(f"{node},all," for node in inner)]
        baskets[at] += [f"{leaf},{parent},{chance.randint(1, 9)}" for leaf, parent in parents.items()]
    indices = []
    for number in range(6):
        versions = [some_rules(chance) for _ in range(chance.choice([1, 2]))]
        indices.append(
            (f"I{number}", "abcd"[number] if number < 4 else None, versions, chance.randint(1, MONTHS - 2))
        )
    return Story(quotes, replacements, baskets, series, indices)


def some_rules(chance):
    if chance.random() < 0.3:
        splice = chance.choice(["mean", "movement", "window", "half"])
        return {
            "formula": "geks-tornqvist",
            "linking": "chained",
            "window": chance.randint(2, 7),
            "splice": splice,
        }
    linking = chance.choice(["chained", "direct"])
    if chance.random() < 0.3:
        return {"formula": chance.choice(["paasche", "fisher", "tornqvist"]), "linking": linking}
    formula = chance.choice(["carli", "dutot", "jevons", "laspeyres", "geometric-laspeyres"])
    missing = chance.choice(["omit", "impute"])
    return {"formula": formula, "linking": linking, "missing": missing, "max_missing": chance.randint(1, 3)}


def load_quotes(office, quotes, name=str, **options):
    rows = (
        f"{q.aggregate},{name(q.item)},{month(q.at)},{q.price:.13g},{q.quantity},{q.weight}" for q in quotes
    )
    office.load(QUOTES, *rows, **options)


def levels_of(office, story, name=str):
    """Record all but the quotes, and give every index's and node's levels by period."""
    office.replace(
        *(
            f"{aggregate},{month(at)},{name(old)},{name(new)},{method},{size if method == 'quantity' else ''}"
            for aggregate, at, old, new, method, size in story.replacements
        )
    )
    office.series(**{id: [each and f"{each:.13g}" for each in own] for id, own in story.series.items()})
    weights = (f"b,{month(at)},{row}" for at, rows in story.baskets.items() for row in rows)
    office.load("basket,link_period,node,parent,weight", *weights)
    nodes = sorted(
        {row.partition(",")[0] for at, rows in story.baskets.items() if at < MONTHS - 2 for row in rows}
    )
    ids = []
    for id, aggregate, versions, effective in story.indices:
        for rules, change in zip(versions, [{}, {"effective": month(effective)}], strict=False):
            if aggregate:
                office.elementary(id=id, aggregate=aggregate, **rules, **change)
            else:
                office.weighted(id=id, elementary=rules, **change)
        ids += [id] if aggregate else [id, *(f"{id}/{node}" for node in nodes)]
    view = office.ledger.as_of()
    return {
        id: {period: float(level) for period, level in cells(view.levels(id), "period", "level")}
        for id in ids
    }


@pytest.fixture
def other_office(tmp_path, write):
    with Ledger.create(tmp_path / "other.db") as ledger:
        yield Office(ledger, write)


@pytest.mark.parametrize("seed", SEEDS)
def test_if_every_price_rises_at_one_rate_so_does_every_index_and_node(office, seed):
    chance = random.Random(seed)
    rate = chance.uniform(1.01, 1.08)
    story = a_story(chance, lambda at: rate**at)
    mistaken = chance.sample(story.quotes, 10)
    load_quotes(
        office,
        [q._replace(price=q.price * 3) if q in mistaken else q for q in story.quotes],
        known_at="2022-01-01",
    )
    load_quotes(office, mistaken, known_at="2022-02-01")
    found = levels_of(office, story)
    expected = {month(at): 100 * rate**at for at in range(MONTHS)}
    for id, levels in found.items():
        assert levels == approx({period: expected[period] for period in levels}), id
    quoted_in = {leaf: {month(q.at) for q in story.quotes if q.aggregate == leaf} for leaf in "abcd"}
    quoted_in |= {
        leaf: {month(at) for at, value in enumerate(own) if value} for leaf, own in story.series.items()
    }
    for id, aggregate, _, _ in story.indices:
        if aggregate:
            assert found[id].keys() == quoted_in[aggregate], id
            continue
        for at in range(1, MONTHS):
            rows = story.baskets[max(link for link in story.baskets if link < at)]
            for leaf in {row.partition(",")[0] for row in rows} & quoted_in.keys():
                if month(at) in quoted_in[leaf] and f"{id}/{leaf}" in found:
                    assert month(at) in found[f"{id}/{leaf}"], (id, leaf)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_renaming_items_and_splitting_reordering_or_correcting_files_changes_no_level(
    office, other_office, seed
):
    chance = random.Random(seed)
    story = a_story(chance, lambda _: chance.uniform(0.7, 1.4))
    load_quotes(office, story.quotes)
    items = sorted({quote.item for quote in story.quotes})
    names = dict(zip(items, chance.sample(items, len(items)), strict=True))
    shuffled = chance.sample(story.quotes, len(story.quotes))
    wrong = [quote._replace(price=quote.price + 1, weight=1, quantity=1) for quote in shuffled[::2]]
    load_quotes(other_office, wrong, names.get, known_at="2022-01-01")
    for part in range(3):
        load_quotes(other_office, shuffled[part::3], names.get, known_at=f"2022-0{4 - part}-01")
    rearranged = story._replace(
        replacements=story.replacements[::-1],
        baskets={at: rows[::-1] for at, rows in reversed(story.baskets.items())},
    )
    found = levels_of(other_office, rearranged, names.get)
    for id, levels in levels_of(office, story).items():
        assert found[id] == approx(levels, rel=1e-10), id
