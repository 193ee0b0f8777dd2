import pytest
from pytest import approx

from indexledger import ConflictError, InvalidInputError, Ledger, NotFoundError
from tests.helpers import ROOT, cells

INDEX = '[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-01-01\n'


@pytest.fixture
def define(ledger, write):
    return lambda text, **options: ledger.define(write(text, "index.toml"), **options)


@pytest.fixture
def priced(ledger, write):
    rows = "A,2024-01-01,100\nA,2024-01-02,110\nA,2024-01-03,121\nB,2024-01-01,10\nB,2024-01-03,10\n"
    members = write("index,effective,instrument\nIX,2024-01-01,A\nIX,2024-01-01,B\n")
    ledger.import_file(write("instrument,date,close\n" + rows), members, known_at="period")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (INDEX + "weigting = 'price'", "line 6, index 'IX': key 'weigting'.*Did you mean 'weighting'"),
        (INDEX + "restatement = { policy = 'threshold', treshold_bp = 3 }", "restatement.treshold_bp"),
        (INDEX.replace("equity", "equities"), "line 3.*Did you mean 'equity'"),
        (INDEX.replace("weekdays", "NYSE"), "line 4.*not one of weekdays, XNYS"),
        (INDEX.replace("2024-01-01", "'2024-01'"), "line 5.*not a day"),
        (INDEX + "base_level = 0", "must be above 0"),
        (INDEX + "base_level = nan", "not a number"),
        (INDEX + "withholding = 30", "must be at most 1"),
        (INDEX.replace('id = "IX"\n', ""), "key 'id': it is missing"),
        (INDEX + INDEX, "line 6.*already defined at .*line 1"),
        (INDEX.replace("[[index]]", "[index]"), "two brackets"),
        (INDEX.replace("index]]", "indx]]"), "Did you mean 'index'"),
        (INDEX + "title = ", "not valid TOML"),
        (INDEX + "title = " + "[" * 5000 + "]" * 5000, "nested past the limit"),
        ("# nothing", "has no"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_definition_is_refused_with_its_line_and_key(ledger, define, text, says):
    with pytest.raises(InvalidInputError, match=says):
        define(text)
    assert ledger.as_of().seq == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_definition(define, encoding):
    text = INDEX + 'title = "Métaux"\n'
    define(text)
    assert not define(text.replace("\n", "\r\n").encode(encoding)).recorded


def test_each_version_rules_from_when_it_was_known(ledger, define, priced):
    define(INDEX, known_at="2024-01-01")
    assert cells(define(INDEX + "base_level = 1000", known_at="2024-02-01"), "version") == ["2"]
    assert [ledger.as_of(day).levels("IX").values[0] for day in ("2024-01-31", "2024-02-01")] == [100, 1000]
    assert not define(INDEX, known_at="2024-01-01").recorded
    with pytest.raises(ConflictError, match="--known-at"):
        define(INDEX)
    with pytest.raises(ConflictError, match="before the latest act"):
        define(INDEX + "decimals = 2", known_at="2024-01-15")
    with pytest.raises(NotFoundError, match="known from 2024-01-01"):
        ledger.as_of("2023-12-31").levels("IX", period="2024-01-01")


def test_a_version_with_an_effective_day_chains_from_the_level_then(ledger, define, priced, write):
    define(INDEX, known_at="2024-01-01")
    define(INDEX + 'weighting = "price"\neffective = 2024-01-02')
    # The equal weights of the 1st stand until there is a rebalance: 121 / 2 + 50.
    assert ledger.as_of().levels("IX").values == approx([100, 105, 110.5])
    ledger.import_file(write("index,effective,instrument\nIX,2024-01-02,A\nIX,2024-01-02,B\n"))
    # With one on the 2nd, the sum of the prices goes from 120 to 131.
    assert ledger.as_of().levels("IX").values == approx([100, 105, 105 * 131 / 120], abs=5e-5)


def test_a_ticker_stands_for_its_variant(ledger, define, priced):
    define(INDEX + 'tickers = { total = "IXT" }')
    assert ledger.as_of().levels("IXT").id == "IX/total"


def test_an_id_is_never_two_kinds(ledger, define, record):
    record("TAKEN,2024-01,1,")
    with pytest.raises(ConflictError, match="taken by the series"):
        define(INDEX.replace("IX", "TAKEN"))
    define(INDEX)
    with pytest.raises(ConflictError, match="'IX/total' is an index"):
        record("IX/total,2024-01-02,1,")


def test_a_cycle_is_refused(define):
    def using(id, other):
        return (
            INDEX.replace("IX", id)
            + f'selection = {{ universe = "U", commodity = "{other}", breakeven = "B" }}\n'
        )

    define(using("ONE", "TWO/total"))
    with pytest.raises(InvalidInputError, match="TWO uses ONE uses TWO/total"):
        define(using("TWO", "ONE"))


def test_a_calendar_is_recorded_once(ledger, define):
    define(INDEX.replace("weekdays", "XNYS"))
    define(INDEX.replace("weekdays", "XNYS").replace("IX", "OTHER"))
    assert ledger.as_of().log().column("type").count("calendar-recorded.v1") == 1


@pytest.mark.parametrize(
    "path", sorted((ROOT / "indexledger/examples").glob("*.toml")), ids=lambda path: path.stem
)
def test_every_ready_definition_can_be_recorded(define, path):
    assert define(Ledger.example(path.stem)).recorded
