"""A panel from a read model is the panel from the log."""

import random
import shutil

import numpy as np
import pytest

from indexledger import VerificationError
from indexledger._commands.ledger import read_models
from indexledger.adapters.storage.read_models.files import ReadModels, read_panel
from indexledger.adapters.storage.read_models.folder import ModelFolder


@pytest.fixture
def folder(monkeypatch, tmp_path, location):
    monkeypatch.setattr(read_models, "WORTH_A_MODEL", 0)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


def day(number):
    return f"2024-01-{number:02}"


def answer(view, *ids, **options):
    panel = view.panel(*ids, field="close", **options)
    return {
        (name, period): value
        for period, row in zip(panel.periods, panel.values.tolist(), strict=True)
        for name, value in zip(panel.ids, row, strict=True)
        if not np.isnan(value)
    }, panel.periods


def naive(batches, as_of, names="ABCD", first=1):
    standing = {}
    for (name, period, known), value in sorted(
        (pair for b in batches for pair in b.items()), key=lambda p: p[0][2]
    ):
        if known <= as_of and name in names and period >= first:
            standing[name, day(period)] = value
    values = {key: value for key, value in standing.items() if value}
    return values, sorted({period for _, period in values})


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_a_naive_model_through_imports_withdrawals_and_voids(ledger, write, folder, seed):
    rng, batches = random.Random(seed), {}
    for step in range(7):
        if step % 4 == 3:
            seq = rng.choice(list(batches)[1:])
            ledger.void(seq, reason="test")
            del batches[seq]
        else:
            cells = [(name, rng.randint(1, 2 + step)) for name in rng.choices("ABCD", k=8)] + [
                (n, 1) for n in "AB"
            ]
            batch = {
                (name, period, period + rng.choice([0, 0, 0, -1, 1, 3]) + 1): rng.choice([None, *range(1, 9)])
                for name, period in cells
            }
            batch["A", 20, 20] = step + 1
            rows = [
                f"{n},{day(p)},{v or ''},{'' if v else 'withdrawn'},{day(k)}\n"
                for (n, p, k), v in batch.items()
            ]
            text = "instrument,date,close,status,known_at\n" + "".join(rows)
            batches[ledger.import_file(write(text), replace=True, reason="test").seq] = batch
        for as_of in (25, *rng.sample(range(1, 12), 4)):
            view = ledger.as_of(day(as_of))
            assert answer(view) == naive(batches.values(), as_of)
            assert answer(view, ["B", "A"], start=day(2)) == naive(batches.values(), as_of, "AB", 2)
        assert ledger.verify()["read_models"] == 1


@pytest.fixture
def modelled(ledger, write, folder):
    ledger.import_file(write("instrument,date,close\nA,2024-01-02,10\nB,2024-01-02,20\n"), known_at="period")
    assert ledger.as_of().panel(field="close").values.tolist() == [[10, 20]]
    (path,) = folder.rglob("*.panel")
    return path


def test_changing_a_panel_or_deleting_the_model_changes_no_answer(ledger, modelled, both_stores):
    ledger.as_of().panel(field="close").values[:] = 0
    assert ledger.as_of().panel(field="close").values.tolist() == [[10, 20]]
    shutil.rmtree(modelled.parent)
    assert ledger.as_of().panel(field="close").values.tolist() == [[10, 20]]


def test_a_pinned_read_ignores_a_later_model(ledger, write, modelled):
    pinned = ledger.as_of()
    ledger.import_file(write("instrument,date,close\nA,2024-01-02,11\n"))
    assert ledger.as_of().panel(field="close").values.tolist() == [[11, 20]]
    assert pinned.panel(field="close").values.tolist() == [[10, 20]]


def test_a_flipped_byte_anywhere_is_found_and_never_served(ledger, modelled):
    whole = modelled.read_bytes()
    for at in range(0, len(whole), 5):
        modelled.unlink()
        modelled.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(VerificationError, match="read model"):
            ledger.verify()
        assert ledger.as_of().panel(field="close").values.tolist() == [[10, 20]]


def test_verify_finds_an_edit_whose_sums_were_mended(ledger, modelled, both_stores):
    stored = read_panel(modelled)
    model = stored.model()
    model.latest[0, 0] = 99
    ReadModels(ModelFolder(modelled.parent, 0o600)).save("close", stored.seq, stored.hash, model)
    with pytest.raises(VerificationError, match="log is intact, but the read model"):
        ledger.verify()
