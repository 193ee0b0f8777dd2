"""Market values, currencies and families, resumed from recorded states and delivered to clients."""

import csv
import random

import pytest
from pytest import approx

from tests.domain.methods.equity.test_selection import DEFINITION, STOCKS, market_files
from tests.projections.publication.test_resumption import ACTIONS, Desk, day, frequent_states  # noqa: F401
from tests.projections.publication.test_resumption import something_happens as something_else_happens

CODES = ("USD", "EUR", "GBp", "JPY")
INCOME = {"": "income", "total": "total_income", "net": "net_income"}
ALWAYS = 'restatement = { policy = "always" }\n'
COMMON = f'method = "equity"\ncalendar = "weekdays"\nbase_period = {day(0)}\ndecimals = 8\n{ALWAYS}'
BY_VALUE = 'weighting = "market-cap"\ncurrency = "USD"\n'
REWEIGHT = 'reweight = { months = [1, 2], on = "third-friday" }\n'


class World(Desk):
    """The made-up market, with each stock's shares, sector and currency, and rates against the euro."""

    def describe(self, name, night, **attributes):
        row = ",".join(map(str, [name, day(night), *attributes.values()]))
        return self.load(f"instrument,effective,{','.join(attributes)}", row, replace=True)

    def state_rates(self, rng, night, pairs=("EURUSD", "EURGBP", "EURJPY")):
        rows = [f"{pair},{day(night)},{rng.uniform(1, 1.02):.4f}" for pair in pairs]
        return self.load("instrument,date,rate", *rows, replace=True)

    def start(self, keys):
        rows = [
            f"{name},{day(0)},{CODES[at % 4]},{(100000 if at % 4 == 2 else 1000) + at},0.9,{'abb'[at % 3]}"
            for at, name in enumerate(self.closes)
        ]
        self.load("instrument,effective,currency,shares,free_float,sector", *rows)
        self.list_members(list(self.closes)[:9], 0)
        self.define(COMMON + keys)

    def run(self, nights):
        rng = random.Random(self.night)
        for _ in range(nights):
            self.trade(rng)
            self.state_rates(rng, self.night)
            self.publish()
            self.night += 1

    def delivered(self, index, night, file):
        self.ledger.as_of().deliver(self.folder / "out", on=day(night))
        versions = (self.folder / "out" / index / str(day(night))).iterdir()
        latest = max(versions, key=lambda path: int(path.name[1:]))
        return list(csv.DictReader((latest / file).read_text().splitlines()))


@pytest.fixture
def world(ledger, tmp_path):
    return World(ledger, tmp_path)


def something_happens(world, rng, voidable):
    night, name = world.night, rng.choice(sorted(world.closes))
    soon, lately = night + rng.randint(0, 3), max(night - rng.randint(1, 7), 1)
    when = rng.choice([soon, lately])
    match rng.randrange(14):
        case 0:
            voidable.append(world.state_rates(rng, lately, [rng.choice(["EURUSD", "USDJPY", "GBPUSD"])]).seq)
        case 1:
            value = f"{rng.uniform(1, 1.02):.5f}"
            world.ledger.override(
                "EURUSD:rate", period=day(lately), value=value, reason="stale", known_at=day(night)
            )
        case 2:
            voidable.append(world.describe(name, when, shares=rng.randint(500, 5000)).seq)
        case 3:
            world.describe(name, when, free_float=rng.choice([0, 0.35, 0.6]))
        case 4:
            world.describe(name, when, currency=rng.choice(["USD", "EUR", "JPY"]))
        case 5:
            world.describe(name, when, sector=rng.choice("ab"))
        case 6:
            terms = rng.choice(["dividend,,0.4,", "special-dividend,,0.3,", "rights,1/4,5,"])
            world.load(f"{ACTIONS},currency", f"F{rng.getrandbits(30)},{name},{day(when)},{terms},EUR")
        case 7:
            world.list_members(rng.sample(sorted(world.closes), 9), soon + 1)
        case _:
            before = set(world.closes)
            something_else_happens(world, rng, voidable)
            for new in world.closes.keys() - before:
                world.describe(new, night, currency="EUR", shares=700, sector="b")


@pytest.mark.parametrize("seed", [0])
def test_a_family_by_market_value_resumes_with_the_same_bits_and_its_files_add_up(world, monkeypatch, seed):
    rng, voidable, starts = random.Random(seed), [], []
    rules = f"{BY_VALUE}cap = 0.3\n{REWEIGHT}"
    monkeypatch.setattr(
        world, "define_equity", lambda keys: world.define(COMMON + rules + keys.rpartition("\n")[0])
    )
    world.start(rules)
    child = 'weighting = "market-cap"\ncurrency = "GBP"\nmembers_of = "IX"\ninclude = { sector = ["b"] }'
    world.define(COMMON + child, "PART")
    world.run(6)
    for world.night in range(6, 22):
        for _ in range(2):
            something_happens(world, rng, voidable)
        world.trade(rng, skipped=rng.sample(sorted(world.closes), rng.choice([0, 2])))
        if rng.random() < 0.8:
            world.state_rates(rng, world.night)
        starts += [world.resumes_from(index) for index in ("IX", "PART")]
        world.publish()
    assert sum(start is not None for start in starts) >= 8
    for index in ("IX", "PART"):
        closing = world.delivered(index, 21, "closing.csv")
        for level in world.delivered(index, 21, "levels.csv"):
            income = INCOME[level["id"].partition("/")[2]]
            value = sum(
                float(row["quantity"]) * (float(row["close"]) + float(row[income])) for row in closing
            )
            assert value / float(level["divisor"]) == approx(float(level["level"]), abs=1e-8)


def test_a_corrected_parent_is_noticed_after_its_child_has_left_it(world):
    world.start(BY_VALUE)
    world.load("index,effective,instrument", *(f"OTHER,{day(0)},{name}" for name in ("S01", "S02")))
    world.define(f'{COMMON}members_of = "IX"', "PART")
    world.define(f'{COMMON}members_of = "OTHER"\neffective = {day(3)}', "PART")
    world.run(9)
    assert world.resumes_from("PART") > day(3)
    world.define(f'{COMMON}{BY_VALUE}include = {{ sector = ["b"] }}\ncorrection = true')
    assert world.resumes_from("PART") is None


def test_a_stock_joins_whose_spun_off_child_split_before_the_state(world):
    world.start(BY_VALUE)
    world.announce("S10", 1, "spin-off,1/2,3,CHILD")
    world.announce("CHILD", 2, "split,2,,")
    world.announce("S10", 2, "split,3,,")
    world.run(7)
    world.list_members(["S00", "S10"], 6)
    assert world.resumes_from() == day(4)


def test_the_child_of_a_member_with_no_free_float_counts_once_it_has_shares(world):
    world.start(BY_VALUE)
    world.describe("S01", 1, free_float=0)
    world.announce("S01", 2, "spin-off,1/2,3,CHILD")
    world.describe("CHILD", 2, currency="USD")
    world.closes["CHILD"] = 3.0
    world.run(7)
    world.describe("CHILD", 6, shares=5000)
    assert world.resumes_from() == day(4)
    held = world.ledger.as_of().constituents("IX")
    assert {row["instrument"]: row["quantity"] for row in held}["CHILD"] == 5000


@pytest.mark.parametrize("stays", [True, False])
def test_shares_stated_under_a_former_ticker_pass_to_its_next_holder(world, stays):
    world.start(BY_VALUE)
    world.run(1)
    world.announce("S01", 1, "rename,,,NEW")
    world.closes["NEW"] = world.closes.pop("S01")
    world.describe("S01", 2, shares=9000)
    if not stays:
        world.list_members(["S00", "S02"], 3)
    world.run(10)
    assert world.resumes_from() > day(3)
    world.closes["S01"] = 55.0
    world.trade(random.Random(0))
    assert world.resumes_from() is None


def test_a_client_gets_the_next_level_from_the_opening_file_with_new_closes_and_rates(world):
    world.start(BY_VALUE)
    world.run(6)
    world.describe("S02", 7, shares=150000)
    world.announce("S01", 7, "dividend,,2,")
    world.announce("S03", 7, "rights,1/4,5,")
    world.run(2)
    rates = {row["instrument"]: float(row["rate"]) for row in world.delivered("IX", 7, "closing.csv")}
    opening = world.delivered("IX", 6, "opening.csv")
    divisors = {row["id"]: float(row["next_divisor"]) for row in world.delivered("IX", 6, "levels.csv")}
    for level in world.delivered("IX", 7, "levels.csv"):
        value = 0
        for row in opening:
            name, income = row["instrument"], float(row[INCOME[level["id"].partition("/")[2]]])
            quoted = world.stated[name, 7] + income / float(row["previous_rate"])
            value += float(row["quantity"]) * quoted * rates[name]
        assert value / divisors[level["id"]] == approx(float(level["level"]), abs=1e-8)


def test_a_screened_index_and_its_child_resume_through_late_facts_and_a_redone_selection(world, write):
    rng, ledger = random.Random(0), world.ledger
    ledger.import_file(*market_files(write), known_at="period")
    rows = [f"{name},2020-01-01,EUR,{1000 + at}" for at, name in enumerate(STOCKS)]
    sizes = write("\n".join(["instrument,effective,currency,shares", *rows]))
    ledger.import_file(sizes, write("instrument,date,rate\nEURUSD,2020-01-01,1.01"), known_at="2020-01-01")
    screened = DEFINITION.replace("[index.selection]", f"{BY_VALUE}{ALWAYS}[index.selection]")
    child = f'[[index]]\nid = "PART"\n{COMMON}members_of = "IX"\n'.replace(str(day(0)), str(day(14)))
    ledger.define(write(screened + child, "screened.toml"), known_at="2023-01-01")
    starts, world.closes = {}, dict.fromkeys(STOCKS, 100.0)
    for world.night in range(15, 24):
        match world.night:
            case 15:
                world.announce("BEST", 15, "spin-off,1/2,3,CHILD")
                world.describe("CHILD", 15, currency="USD", shares=400)
                world.closes["CHILD"] = 3.0
            case 21:
                world.state_rates(rng, 18, ["USDEUR"])
                world.describe("GOOD", 19, free_float=0.5)
            case 23:
                wrong = write("instrument,effective,sector\nGOOD,2020-01-01,14")
                ledger.import_file(wrong, known_at="2020-01-01", replace=True, reason="a wrong sector")
                ledger.rebalance("IX", redo=day(14), reason="a wrong sector", known_at=day(23))
                assert world.resumes_from("PART") is None
        # Each Friday has its closes already.
        world.trade(rng, skipped=STOCKS if world.night % 5 == 4 else ())
        world.state_rates(rng, world.night)
        world.publish()
        starts[world.night] = [world.resumes_from(index) for index in ("IX", "PART")]
    assert starts[22] == [day(20), day(20)]
    assert "CHILD" not in ledger.as_of().constituents("IX", on=day(18)).column("instrument")
