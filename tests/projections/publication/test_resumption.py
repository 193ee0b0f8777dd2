"""Calculations that go on from a recorded state, against the same calculations from the base."""

import random
from datetime import date, timedelta

import pytest
from attrs import evolve

from indexledger import ConflictError, Ledger
from indexledger._commands.publication import publish
from indexledger.domain.indices.states import CalculationStateRecorded
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication import state_recording
from indexledger.projections.publication.findings import findings
from indexledger.projections.publication.resumption import from_the_base, resumed_inputs

LARGEST_SHARE = state_recording._LARGEST_SHARE
MONDAY = date(2024, 1, 1)
ACTIONS = "action_id,instrument,ex_date,action,ratio,amount,other"


def day(night):
    return MONDAY + timedelta(weeks=night // 5, days=night % 5)


@pytest.fixture(autouse=True)
def frequent_states(monkeypatch):
    monkeypatch.setattr(state_recording, "FEWEST_FROM_BASE", 2)
    monkeypatch.setattr(state_recording, "FEWEST_BETWEEN", 2)
    monkeypatch.setattr(state_recording, "_LARGEST_SHARE", 100)


@pytest.fixture
def desk(tmp_path):
    with Ledger.create(tmp_path / "ledger.db") as ledger:
        yield Desk(ledger, tmp_path)


class Desk:
    """A made-up market of a dozen stocks, and the index IX on it."""

    def __init__(self, ledger, folder):
        self.ledger, self.folder, self.night = ledger, folder, 0
        self.closes = {f"S{at:02}": 20.0 + 7 * at for at in range(12)}
        self.stated, self.actions = {}, []

    def load(self, heading, *rows, **options):
        (path := self.folder / "rows.csv").write_text("\n".join([heading, *rows]) + "\n")
        return self.ledger.import_file(path, known_at=day(self.night), reason="made up", **options)

    def define(self, keys, id="IX"):
        (path := self.folder / "index.toml").write_text(f'[[index]]\nid = "{id}"\n{keys}\n')
        self.ledger.define(path, known_at=day(self.night))

    def define_equity(self, keys=""):
        common = f'method = "equity"\ncalendar = "weekdays"\nbase_period = {day(0)}\ndecimals = 8\n'
        self.define(common + keys)

    def list_members(self, names, effective, determined=None):
        rows = [f"IX,{day(effective)},{name},{day(determined or effective)}" for name in names]
        self.load("index,effective,instrument,determined", *rows, replace=True)

    def trade(self, rng, skipped=()):
        self.closes = {name: round(close * rng.uniform(0.97, 1.03), 2) for name, close in self.closes.items()}
        closes = {(name, self.night): close for name, close in self.closes.items() if name not in skipped}
        self.stated |= closes
        rows = [f"{name},{day(night)},{close}" for (name, night), close in closes.items()]
        self.load("instrument,date,close", *rows)

    def announce(self, name, night, terms):
        self.actions.append((f"A{len(self.actions)}", name, night, terms))
        self.load(ACTIONS, f"{self.actions[-1][0]},{name},{day(night)},{terms}")

    def correct(self, name, night, **options):
        self.stated[name, night] = close = round(self.stated[name, night] * 1.05, 2)
        return self.load("instrument,date,close", f"{name},{day(night)},{close}", **options)

    def publish(self):
        self.ledger.publish_all(known_at=day(self.night))

    def run(self, nights, keys='restatement = { policy = "always" }'):
        rng = random.Random(self.night)
        for _ in range(nights):
            self.trade(rng)
            if not self.night:
                self.list_members(list(self.closes)[:9], 0)
                self.define_equity(keys)
            self.publish()
            self.night += 1

    @property
    def knowledge(self):
        known = self.ledger.as_of(day(self.night))._knowledge
        return Knowledge(known.prefix.with_event_cache(), known.as_of)

    def resumes_from(self, index="IX"):
        """Check that resuming changes nothing, and return the state's day, or None for the base."""
        knowledge = self.knowledge
        inputs, whole = resumed_inputs(knowledge, index), Inputs(knowledge).calculation(index)
        resumed = inputs.calculation(index)
        start = len(whole.periods) - len(resumed.periods)
        assert resumed.periods.tolist() == whole.periods[start:].tolist()
        assert resumed.links_before(resumed.periods).tolist() == whole.links_before(resumed.periods).tolist()
        assert (list(resumed.notes), resumed.tracks.keys()) == (list(whole.notes), whole.tracks.keys())
        for variant, track in whole.tracks.items():
            assert resumed.tracks[variant].levels.tobytes() == track.levels[start:].tobytes()
            for mark, applies in resumed.tracks[variant].marks.items():
                assert applies[1:].tolist() == track.marks[mark][start + 1 :].tolist()
        if inputs.state:
            last = int(whole.periods[-1])
            assert shown(resumed.explain("", last, None)) == shown(whole.explain("", last, None))
            found = findings(knowledge, index)
            with from_the_base():
                assert found == findings(knowledge, index)
        start = inputs.first_period and Period(inputs.first_period)
        return start.last_day if start and start.first_day == start.last_day else start


def shown(sections):
    return [(each.title, each.columns, repr(list(each.rows)), list(each.notes)) for each in sections]


def something_happens(desk, rng, voidable):
    night, name = desk.night, rng.choice(sorted(desk.closes))
    stated = [key for key in desk.stated if night - rng.choice([3, 12]) <= key[1] < night]
    soon, lately = night + rng.randint(1, 3), max(night - rng.randint(0, 8), 1)
    match rng.randrange(16):
        case 0:
            voidable.append(desk.correct(*rng.choice(stated), correction=True).seq)
        case 1 if voidable:
            desk.ledger.void(voidable.pop(), reason="a mistake")
        case 2:
            stock, then = rng.choice(stated)
            close = f"{desk.stated[stock, then] * 0.9:.2f}"
            (path := desk.folder / "replaced.csv").write_text(
                f"instrument,date,close\n{stock},{day(then)},{close}"
            )
            desk.ledger.import_file(path, known_at=day(then), replace=True, reason="a typo")
        case 3:
            stock, then = rng.choice(stated)
            value = f"{rng.uniform(30, 40):.2f}"
            desk.ledger.override(
                f"{stock}:close", period=day(then), value=value, reason="stale", known_at=day(night)
            )
        case 4:
            when = rng.choice([f"effective = {day(soon)}", f"effective = {day(night)}", "correction = true"])
            desk.define_equity(
                f'withholding = 0.{rng.randint(10, 99)}\n{when}\nrestatement = {{ policy = "always" }}'
            )
        case 5:
            desk.list_members(rng.sample(sorted(desk.closes), 8), soon, rng.choice([soon, lately]))
        case 6 | 7:
            desk.announce(name, rng.choice([soon, soon + 6, lately]), f"dividend,,0.{rng.randint(10, 99)},")
        case 8:
            desk.announce(name, rng.choice([soon, lately]), rng.choice(["split,3/2,,", "rights,1/4,5,"]))
        case 9 if earlier := [each for each in desk.actions if each[3].startswith(("dividend", "split"))]:
            id, stock, _, terms = rng.choice(earlier)
            row = rng.choice([f"{id},,,cancel,,,", f"{id},{name},{day(soon)},{terms}"])
            desk.load(ACTIONS, row, replace=True)
        case 10:
            new = f"{rng.choice('AZ')}{night}"
            desk.announce(name, night, f"rename,,,{new}")
            desk.closes[new] = desk.closes.pop(name)
        case 11:
            desk.announce(name, night, f"spin-off,1/2,3,C{night}")
            desk.closes[f"C{night}"] = 3.0
        case 12 if len(desk.closes) > 9:
            del desk.closes[name]
            desk.announce(name, night, rng.choice(["delisting,,,", f"merger,1/3,,{min(desk.closes)}"]))
        case 13 if free := sorted({stock for stock, _ in desk.stated} - desk.closes.keys()):
            desk.closes[rng.choice(free)] = 55.0
        case 14:
            desk.load(
                "instrument,effective,withholding",
                f"{name},{day(rng.choice([soon, lately]))},0.15",
                replace=True,
            )


@pytest.mark.parametrize("seed", range(3))
def test_a_resumed_level_has_the_bits_of_one_from_the_base_whatever_happens(desk, seed):
    rng, voidable, starts = random.Random(seed), [], []
    desk.run(6, ['restatement = { policy = "always" }', "", 'weighting = "price"'][seed % 3])
    for desk.night in range(6, 30):
        something_happens(desk, rng, voidable)
        desk.trade(rng, skipped=rng.sample(sorted(desk.closes), rng.choice([0, 0, 2])))
        starts.append(desk.resumes_from())
        desk.publish()
    assert sum(start is not None for start in starts) >= 6
    assert desk.ledger.as_of().reproduce().column("reproduced")[0] > 0


def test_a_late_fact_rewinds_to_the_state_before_it_and_its_void_comes_back(desk):
    desk.run(13)
    assert desk.resumes_from() == day(10)
    seq = desk.correct("S03", 8, correction=True).seq
    assert desk.resumes_from() == day(6)
    desk.ledger.void(seq, reason="a mistake")
    assert desk.resumes_from() == day(10)
    # No index has ever read this stock.
    desk.correct("S11", 1, correction=True)
    assert desk.resumes_from() == day(10)
    desk.correct("S03", 1, correction=True)
    assert desk.resumes_from() is None


def test_an_old_action_that_is_moved_to_a_later_day_rewinds_to_its_old_day(desk):
    desk.run(4)
    desk.announce("S01", 5, "dividend,,0.5,")
    desk.run(9)
    desk.load(ACTIONS, f"A0,S11,{day(20)},dividend,,0.5,")
    assert desk.resumes_from() == day(4)


@pytest.mark.parametrize("most_listed", [256, 1])
def test_a_joiner_whose_name_changed_hands_before_the_state_is_not_resumed_over(
    desk, monkeypatch, most_listed
):
    monkeypatch.setattr(state_recording, "_MOST_NAMING_EVENTS", most_listed)
    desk.run(1)
    desk.announce("S11", 1, "rename,,,NEW")
    desk.closes["NEW"] = desk.closes.pop("S11")
    desk.announce("S09", 2, "delisting,,,")
    desk.run(6)
    desk.list_members(["S00", "S10"], 7)
    assert desk.resumes_from() == day(4)
    desk.list_members(["S00", "S11"], 7)
    assert desk.resumes_from() is None


def test_states_add_less_than_half_to_the_bytes_of_the_nights_between_them(desk, monkeypatch):
    monkeypatch.setattr(state_recording, "_LARGEST_SHARE", LARGEST_SHARE)
    desk.run(16)
    prefix = desk.knowledge.prefix
    first, *later = prefix.select(CalculationStateRecorded)
    everything = sum(prefix.entry(seq).size for seq in range(first.seq + 1, later[-1].seq + 1))
    states = sum(entry.size for entry in later)
    assert len(later) >= 2
    assert states <= (everything - states) / 2


def test_an_index_resumes_again_soon_after_a_redefinition(desk):
    desk.run(7)
    desk.define_equity(f"withholding = 0.1\neffective = {day(8)}")
    assert desk.resumes_from() == day(4)
    desk.run(7)
    assert desk.resumes_from() > day(8)


def test_a_state_of_another_calculation_version_is_not_used(desk, monkeypatch):
    desk.run(7)
    assert desk.resumes_from() == day(4)
    monkeypatch.setattr("indexledger.projections.methods.equity.method.Equity.calculation_version", 99)
    assert desk.resumes_from() is None


def test_an_event_that_is_not_known_to_be_harmless_means_calculating_from_the_base(desk, monkeypatch):
    desk.run(7)
    monkeypatch.setattr(
        "indexledger.projections.publication.state_validity.NO_INPUT_TOPICS", {"import-voided.v1"}
    )
    assert desk.resumes_from() is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"net":', '"net":1', "its levels"), ('"quantities":[', '"quantities":[-', "its holdings")],
)
def test_reproduce_finds_a_wrong_state(desk, monkeypatch, old, new, cause):
    def forged(*arguments):
        state = state_recording.state_to_record(*arguments)
        return state and evolve(state, calculations=state.calculations.replace(old, new))

    desk.run(6)
    monkeypatch.setattr(publish, "state_to_record", forged)
    desk.run(1)
    with pytest.raises(ConflictError, match=f"1 calculation state can't .* after {day(4)}.*: {cause}"):
        desk.ledger.as_of().reproduce()


def test_explain_and_constituents_give_what_they_give_from_the_base(desk):
    desk.run(9)
    view = desk.ledger.as_of()

    def answers():
        reports = [view.explain("IX/net", period=day(night)) for night in (4, 5, 8)]
        return [*map(str, reports), view.constituents("IX").rows, view.constituents("IX", on=day(4)).rows]

    resumed = answers()
    with from_the_base():
        assert resumed == answers()
    assert len(desk.knowledge.prefix.select(CalculationStateRecorded)) == 3
