"""What needs no browser. test_browser.py has the users' paths."""

import html
import re
from decimal import Decimal
from urllib.parse import parse_qs, urlsplit

from indexledger import Ledger, demo
from indexledger.adapters.web.console.charts import chart
from tests.adapters.web.conftest import serving
from tests.adapters.web.test_access import sign_in


def crawl(client, start, kind_of):
    """Follows one link of each kind."""
    waiting, followed, pages = [start], set(), {}
    while waiting:
        address = waiting.pop()
        response = client.get(address)
        pages[address] = response
        if response.headers["content-type"].startswith("text/html"):
            for link in map(html.unescape, re.findall(r'<a [^>]*href="(/[^"]*)"', response.text)):
                parts = urlsplit(link)
                query = parse_qs(parts.query)
                if (kind := kind_of(parts.path, query)) not in followed and not link.endswith("/stream"):
                    followed.add(kind)
                    waiting.append(link)
    return pages


def test_the_links_of_the_demo_all_lead_somewhere(tmp_path, original):
    demo(tmp_path / "demo.db")

    def kind(path, query):
        name = query.get("id", [""])[0]
        is_plain = name.count("-") == 1 and not {":", "/"} & set(name) and "at_seq" not in query
        if path.startswith("/api/"):
            return path.split("/")[3]
        return (
            path,
            name * (is_plain and path in ("/series", "/level", "/constituents")),
            "instrument" in query,
            "/" in name,
        )

    with Ledger.open(tmp_path / "demo.db") as ledger, serving(ledger, original) as site:
        pages = crawl(site.anyone, "/", kind)
        candidates = site.anyone.get("/constituents?id=DEMO-BONDS&show=candidates").text
    assert ">member<" in candidates and "is not included" in candidates
    assert {address: page.status_code for address, page in pages.items() if page.status_code != 200} == {}
    assert len(pages) > 50


def test_one_date_rules_every_page_and_link(shared):
    pages = crawl(
        shared.anyone,
        "/?as_of=2024-03-15",
        lambda path, query: (path, *query.get("id", ())) if "as_of" in query else "",
    )
    # A kept file is given byte for byte, whatever the date.
    dated = {
        address: page.text
        for address, page in pages.items()
        if "as_of=2024-03-15" in address and "/source/" not in address
    }
    assert len(dated) > 25
    # A first print of April, a revision of April, and the reason for a correction of 20 March.
    for later in ("103.40", "99.90", "a slip"):
        assert [address for address, text in dated.items() if later in text] == []


def test_empty_ledgers_and_bad_addresses_get_helpful_pages(ledger, original, shared):
    with serving(ledger, original, key=None) as empty:
        assert "This ledger is empty" in empty.anyone.get("/").text
        assert "No review is waiting" in empty.anyone.get("/reviews").text
        assert empty.anyone.get("/api/v1/evidence/X?period=2024").json()["code"] == "no-key"
    for address, status, help in (
        ("/?as_of=2000-01-01", 200, "Nothing was known by then"),
        ("/?q=zebra", 200, "Nothing matches"),
        ("/?as_of=March", 400, 'name="as_of" value="March"'),
        ("/series?id=PPJ", 404, "Did you mean &#39;PPI&#39;?"),
        ("/series?id=PPI&asof=2024-03-01", 400, "no parameter &#39;asof&#39;"),
        ("/level?id=PPI&period=2024-03&as_of=2024-04-01", 404, "first became known on 2024-04-15"),
        ("/event?seq=999", 404, "no seq 999"),
        ("/log?actor=nobody", 200, "has recorded nothing"),
    ):
        response = shared.anyone.get(address)
        assert (response.status_code, help in response.text) == (status, True), address


def test_long_tables_come_in_pages_that_miss_nothing(site, write):
    years = range(1801, 2021)
    site.ledger.import_file(
        write("series,period,value\n" + "".join(f"LONG,{year},{year}.5\n" for year in years))
    )
    for number in range(100):
        site.ledger.create_token(f"reader-{number}", role="reader")
    for address, pattern, expected in (
        ("/series?id=LONG", r">(\d+)\.5</a></td>", years),
        ("/log", r'/event\?seq=(\d+)"', range(1, site.ledger.as_of().seq + 1)),
    ):
        seen = []
        while address:
            text = site.anyone.get(address).text
            seen += map(int, re.findall(pattern, text))
            address = html.unescape("".join(re.findall(r'href="([^"]+)" rel="next"', text)))
        assert seen == list(expected)[::-1]


def test_an_import_is_shown_again_if_the_ledger_has_changed_what_it_would_do(site, write):
    form_key, rows = sign_in(site, "publisher"), "series,period,value\nNEW,2024-01,5\n"

    def confirm(preview):
        hidden = dict(re.findall(r'name="(upload|preview)" value="([^"]+)"', preview.text))
        return site.anyone.post("/import/confirm", data=hidden | {"form_key": form_key})

    preview = site.anyone.post("/import", data={"form_key": form_key}, files={"file": ("new.csv", rows)})
    seq = site.ledger.import_file(write(rows.replace("5", "4")), known_at="2024-02-01").seq
    again = confirm(preview)
    assert (again.status_code, site.ledger.as_of().seq) == (409, seq)
    assert "The ledger has changed" in again.text
    assert f"seq {seq + 1}</a>, as data-desk" in confirm(again).text
    assert confirm(again).status_code == 404


def links_in(text):
    """Each link to a level or an event in a table's row, with the link's text and the row's figures."""
    for row in re.findall(r"<tr>.*?</tr>", text, re.DOTALL):
        for address, shown in re.findall(r'<a href="(/(?:level|event)\?[^"]*)">([^<]*)</a>', row):
            yield html.unescape(address), shown, re.findall(r">(\d+\.\d+)<", row)


def test_every_figure_links_to_a_page_headed_by_that_figure(site):
    site.ledger.decide("R1", "restate", reason="a slip", actor="compliance", known_at="2024-03-21")
    starts = (
        "/",
        "/series?id=PPI&against=2024-03-20",
        "/series?id=PPI&version=first&as_of=2024-05-01",
        "/series?id=EQ&view=calculated&as_of=2024-03-20",
        "/vintages?id=PPI",
        "/revisions?id=PPI",
        "/level?id=EQ&period=2024-03-05",
        "/level?id=LEASE&period=2024-04-01",
        "/review?id=R1",
    )
    for start in starts:
        figures = [
            link for link in links_in(site.anyone.get(start).text) if re.fullmatch(r"\d+\.\d+", link[1])
        ]
        assert figures, start
        for address, shown, _ in figures:
            assert f'<p class="headline"><b>{shown}</b>' in site.anyone.get(address).text, (start, address)
    assert "/review?id=R1" in site.anyone.get("/level?id=EQ&period=2024-03-05").text


def test_a_levels_source_event_opens_at_its_own_value(site, write):
    rows = "".join(f"S{number:03},{year},{number}.{year}\n" for number in range(300) for year in (2022, 2023))
    site.ledger.import_file(write(f"series,period,value\n{rows}"))
    (address, *_), *_ = (
        each for each in links_in(site.anyone.get("/level?id=S299&period=2023").text) if "/event" in each[0]
    )
    assert re.findall(r">(\d+\.202\d)<", site.anyone.get(address).text) == ["299.2023"]


def test_home_pages_through_every_series_however_many_tickers_there_are(site, write):
    site.ledger.import_file(
        write("instrument,date,close\n" + "".join(f"A{n},2024-03-04,1\n" for n in range(150)))
    )
    names = [f"Z{number:03}" for number in range(130)]
    site.ledger.import_file(write("series,period,value\n" + "".join(f"{name},2024,1\n" for name in names)))
    seen, address = [], "/"
    while address:
        text = site.anyone.get(address).text
        seen += re.findall(r'"/series\?id=(Z\d+|LEASE|\w+%3Aclose)"', text)
        address = html.unescape("".join(re.findall(r'href="([^"]+)">Next<', text)))
    assert seen == ["LEASE", *names]


def test_labels_and_downloads_say_which_vintage_they_are_of(site):
    site.ledger.decide("R1", "restate", reason="a slip", actor="compliance", known_at="2024-03-21")
    get = site.anyone.get
    assert "As known on 2024-03-20: review R1 is open" in get("/series?id=EQ&against=2024-03-20").text
    assert "new and revised" in get("/vintages?id=PPI").text
    assert ">no policy<" in get("/revisions?id=PPI").text
    assert "Everything known" in get("/series?id=PPI&recorded_by=2999-01-01").text
    queries = ("", "&as_of=2024-03-20", "&as_of=2024-04-20", "&version=first")
    names = {get(f"/api/v1/levels/PPI?format=csv{query}").headers["content-disposition"] for query in queries}
    assert len(names) == len(queries)


def test_a_long_chart_has_its_ticks_on_round_years():
    levels = {f"{year}-{month:02}": Decimal(year) for year in range(1987, 2024) for month in range(1, 13)}
    assert [text for _, text, _ in chart("", {"X": levels}).periods] == list(map(str, range(1990, 2024, 5)))


def test_the_performance_page_gives_the_return_since_the_base(shared):
    # The published level went from 100 to 110.
    assert re.search(r'class="figure"[^>]*>10(\.0+)?<', shared.anyone.get("/performance?id=EQ").text)
