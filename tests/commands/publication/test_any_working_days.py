"""Random days at the desk. However a scan skips, it must miss no error, and the record must reproduce."""

import pickle
import random

import pytest

from indexledger._commands.publication.publish import publication
from indexledger.projections.publication.findings import findings
from indexledger.projections.publication.reproduction import reproduce
from tests.helpers import cells

DAYS = [f"2024-03-{day:02}" for day in (1, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15)]


@pytest.mark.parametrize("seed", range(4))
def test_after_each_scan_every_difference_has_a_review_at_its_present_figure(desk, ledger, seed):
    chance, imports = random.Random(seed), []
    desk.index("AUTO", "AB", 'policy = "always"', through=None)
    desk.index("HAND", "BC", through=None)
    for count, today in enumerate(DAYS[1:], 2):
        stock, day, close = chance.choice("ABCD"), chance.choice(DAYS[:count]), chance.choice([98, 100, 102])
        by = {"known_at": today, "reason": "by chance"}
        match chance.choice(["correct", "replace", "void", "dividend", "override", "rest"]):
            case "correct" | "replace" as kind:
                when = today if kind == "correct" else day
                imports.append(desk.correct(f"{stock},{day},{close}", known_at=when, replace=True))
            case "void" if imports and (last := imports.pop()).recorded:
                ledger.void(last.seq, **by)
            case "dividend":
                imports.append(
                    desk.load(
                        "action_id,instrument,ex_date,action,amount", f"d,{stock},{day},dividend,1", **by
                    )
                )
            case "override":
                ledger.override(f"{stock}:close", period=day, value=close, **by)
        for id in ("AUTO", "HAND"):
            ledger.publish(id, through=today, known_at=chance.choice([today, "period"]))
        if chance.random() < 0.3:
            continue
        desk.scan(today)
        view, reviewed = ledger.as_of(today), set()
        for review, state in desk.states().items():
            if state in ("open", "declined"):
                shown = view.review(review).sections
                reviewed.update(cells(shown["Levels"], "id", "period", "published", "recalculated"))
                assert len(shown["Causes"])
        for id in ("AUTO", "AUTO/total", "HAND", "HAND/total"):
            published, calculated = (
                dict(cells(view.levels(id, view=which), "period", "level"))
                for which in ("published", "calculated")
            )
            assert {
                (id, p, old, calculated[p]) for p, old in published.items() if old != calculated[p]
            } <= reviewed
        for review in view.reviews(state="open").column("review")[: chance.randrange(2)]:
            desk.decide(review, chance.choice(["restate", "decline"]), today)
    assert min(ledger.as_of().reproduce().column("reproduced")) >= 3 * len(DAYS)


def test_each_indexs_work_can_come_back_from_another_process(desk, ledger):
    desk.index("IX", through="2024-03-14")
    desk.correct("A,2024-03-06,102")
    knowledge = ledger.as_of("2024-03-18")._knowledge
    for result in (findings(knowledge, "IX"), reproduce(knowledge, "IX")):
        assert pickle.loads(pickle.dumps(result)) == result
    (event,) = pickle.loads(pickle.dumps(publication(knowledge, "IX", None, False))).events
    assert event.observations.floats().tolist() == [100, 100, 100]
