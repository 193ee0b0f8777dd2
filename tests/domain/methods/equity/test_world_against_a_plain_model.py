from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from tests.domain.methods.equity.world_model import BASE, DAYS, Model, random_world
from tests.helpers import cells

REWEIGHT = 'reweight = { months = [2], on = "third-friday" }'
# Each index's keys, and the same for the model.
FAMILY = {
    "ALL": ("USD", "market-cap", "", {}),
    "CAPPED": ("EUR", "market-cap", f"cap = 0.2\n{REWEIGHT}", {"cap": Fraction(1, 5), "reweights": True}),
    "ENERGY": ("USD", "market-cap", 'include = { sector = ["energy"] }', {"sector": "energy"}),
    "EQUAL": ("EUR", "equal", REWEIGHT, {"reweights": True}),
    "PRICE": ("USD", "price", 'exclude = { sector = ["energy"] }', {"sector": "banks"}),
}


@pytest.fixture
def family(ledger, write):
    def record(seed):
        world = random_world(seed)
        ledger.import_file(*map(write, world.files()), known_at="period")
        tables = [
            f'[[index]]\nid = "{name}"\nmethod = "equity"\ncalendar = "weekdays"\n'
            f"base_period = {DAYS[BASE]}\n"
            f'decimals = 10\ncurrency = "{currency}"\nweighting = "{weighting}"\n{keys}\n'
            + ("" if name == "ALL" else 'members_of = "ALL"\n')
            for name, (currency, weighting, keys, _) in FAMILY.items()
        ]
        ledger.define(write("".join(tables), "family.toml"), known_at="2023-12-01")
        for name in ("CAPPED", "EQUAL"):
            ledger.rebalance(name)
        return world

    return record


@pytest.mark.parametrize("seed", range(8))
def test_every_level_of_a_family_is_the_plain_models(ledger, family, seed):
    world = family(seed)
    for name, (currency, weighting, _, options) in FAMILY.items():
        expected = np.array(Model(world, currency, weighting, **options).levels(), float)
        found = ledger.as_of().panel([name, f"{name}/total", f"{name}/net"]).values
        np.testing.assert_allclose(found, expected, rtol=1e-11, err_msg=name)


@pytest.mark.parametrize("seed", [8, 9])
def test_a_family_published_in_steps_has_the_levels_calculated_from_its_base(ledger, family, seed):
    family(seed)
    names = [f"{index}{variant}" for index in FAMILY for variant in ("", "/net")]
    from_base = {name: ledger.as_of().levels(name) for name in names}
    for day in (*DAYS[26:42:6], DAYS[-1]):
        ledger.publish_all(through=day, known_at=day)
    now = ledger.as_of()
    for name in names:
        assert cells(now.levels(name, view="published"), "level") == cells(from_base[name], "level")
    resumed = {row["ids"] for row in now.log() if row["type"] == "calculation-state-recorded.v1"}
    assert resumed == set(FAMILY)
    assert not now.reviews()
    assert set(cells(now.reproduce(), "reproduced")) == {str(3 * (len(DAYS) - BASE))}


def test_a_parents_new_filter_is_not_hidden_by_its_childs_recorded_state(ledger, family, write, tmp_path):
    family(8)
    ledger.publish("PRICE", through=DAYS[30], known_at=DAYS[30])
    parent = "[[index]]" + (tmp_path / "family.toml").read_text().split("[[index]]")[1]
    ledger.define(write(f'{parent}exclude = {{ currency = ["EUR"] }}', "all.toml"), known_at=DAYS[31])
    assert cells(ledger.scan(known_at=DAYS[31]), "index") == ["PRICE"]


def test_the_changes_to_the_divisor_lead_from_each_days_to_the_next(ledger, family):
    family(1)
    now, last, causes = ledger.as_of(), None, set()
    for day in DAYS[BASE + 1 :]:
        sections = now.explain("CAPPED/total", period=day).sections
        steps = list(sections["Divisor"])
        assert last is None or steps[0]["divisor"] == approx(last, rel=1e-11)
        last = steps[-1]["divisor"]
        used = dict(sections["Level = (value at closes + income) / divisor"].rows)["divisor"]
        opening = [step for step in steps if step["when"] != "after the close"]
        assert opening[-1]["divisor"] == approx(float(used), rel=1e-11)
        causes.update(step["cause"] for step in steps)
    for cause in ("shares", "free_float", "rights", "special-dividend", "rebalance", "reinvested"):
        assert any(cause in each for each in causes), cause
