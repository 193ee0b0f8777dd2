"""Each user's path, in Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from indexledger import verify_evidence
from tests.adapters.web.sample import ODD_ID, ODD_REASON

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """A test fails if a script does, if the policy blocks anything, or if a page asks another host."""
    faults = []
    with browser.new_context() as context:
        context.set_default_timeout(60_000)
        opened = context.new_page()
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", lambda told: "Security Policy" in told.text and faults.append(told.text))
        opened.on("request", lambda asked: "//127.0.0.1:" in asked.url or faults.append(asked.url))
        yield opened
    assert faults == []


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def table(page, name):
    return page.get_by_role("region", name=name, exact=True)


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    press(page, "Sign in")


def downloaded(page, name):
    with page.expect_download() as download:
        follow(page, name)
    return download.value.path().read_bytes()


def test_an_auditor_goes_from_a_date_to_the_source_event_and_its_evidence(page, site, original, write):
    page.goto(site.url)
    expect(page.locator("#integrity")).to_contain_text("intact")
    page.get_by_label("As known on").fill("2024-03-20")
    press(page, "Show")
    expect(page.locator("#position")).to_contain_text("As known on 2024-03-20")
    page.get_by_role("searchbox").fill("ppi")
    press(page, "Search")
    follow(page, "PPI")
    expect(page.locator(".headline b")).to_have_text("101.20")
    follow(page, "2024-01")
    expect(table(page, "History").locator("tbody tr")).to_contain_text(["100.10", "100.15"])
    expect(page.get_by_label("Since")).to_have_value("2024-02-15")
    pack = downloaded(page, "Download the evidence pack")
    assert str(verify_evidence(pack, public_key=f"{original.key}.pub")["level"]) == "100.15"

    follow(page, "Permanent link")
    expect(page.locator("#position")).to_contain_text("pinned to")
    site.ledger.import_file(write("series,period,value\nPPI,2024-01,7\n"), known_at="2024-03-18")
    page.reload()
    expect(page.locator(".headline b")).to_have_text("100.15")
    table(page, "History").get_by_role("link").last.click()
    expect(page.locator(".facts").first).to_contain_text("statistics-desk")
    assert b"PPI,2024-01,100.15,2024-03-15" in downloaded(page, "ppi.csv")


def test_a_publisher_imports_a_correction_and_a_reviewer_restates(page, site, write):
    page.goto(f"{site.url}/import")
    follow(page, "Sign in with one")
    sign_in(page, site.tokens["publisher"])
    page.get_by_label("Files").set_input_files(write("instrument,date,close\nB,05/03/2024,21\n", "fix.csv"))
    page.get_by_label("Reason").fill("the exchange corrected it")
    press(page, "Preview")
    expect(page.get_by_role("alert")).to_contain_text("fix.csv")
    page.get_by_label("Date order").select_option("dmy")
    press(page, "Preview again")
    # 50 x 12 / 10 + 50 x 21 / 20, with the earlier correction.
    expect(page.locator(".preview")).to_contain_text("105.00 to 112.50")
    assert not site.ledger.as_of().log(actor="data-desk", type="prices-published")
    press(page, "Confirm and record")
    press(page, "Scan for errors")
    expect(table(page, "New reviews")).to_contain_text("R2")
    press(page, "Sign out")

    follow(page, "R2 · EQ")
    expect(page.locator(".chart figcaption")).to_contain_text("Recalculated")
    expect(table(page, "Causes")).to_contain_text("the exchange corrected it")
    follow(page, "Sign in with a reviewer's token")
    sign_in(page, site.tokens["reviewer"])
    page.get_by_label("Restate").check()
    page.get_by_label("Reason").fill(ODD_REASON)
    press(page, "Record the decision")
    expect(page.locator(".headline")).to_contain_text("restated")
    assert list(site.ledger.as_of().reviews())[-1]["closed_by"] == "compliance"
    follow(page, "Read the notice")
    expect(page.locator("body")).to_contain_text(ODD_REASON)

    page.goto(f"{site.url}/series?id=EQ&against=2024-03-10")
    expect(page.locator(".plot circle.restatement, .plot line.rebalance")).to_have_count(2)
    page.locator(".plot").press("ArrowLeft")
    expect(page.locator(".readout span")).to_contain_text(
        ["Latest: 112.50", "2024-03-10: 105.00", "Restated"]
    )


def test_a_consumer_compares_vintages_downloads_and_finds_the_api(page, shared):
    page.goto(f"{shared.url}/series?id=PPI")
    expect(page.locator(".plot line.rebasing")).to_have_count(1)
    follow(page, "Vintages")
    # 101.20 to 99.90 is down 1.3%, and 100.10 to 100.15 is up 0.05%.
    expect(page.locator("td.down.shade-3")).to_have_text("99.90")
    expect(page.locator("td.up.shade-1")).to_have_text("100.15")
    follow(page, "2024-04-15")
    page.get_by_label("Compare with").fill("2024-03-15")
    press(page, "Apply")
    expect(table(page, "Changed since 2024-03-15")).to_contain_text("-1.30")
    page.locator(".plot").hover()
    expect(page.locator(".readout span")).to_contain_text(["2024-04-15: 99.90", "2024-03-15: 101.20"])
    assert b"2024-02,101.20,99.90,-1.30" in downloaded(page, "CSV")

    follow(page, "Home")
    follow(page, "LEASE")
    # 1000 x 101.20 / 100.15
    expect(table(page, "Working")).to_contain_text("1010.48")
    follow(page, "API")
    page.get_by_text("/api/v1/events/stream").click()
    expect(page.get_by_text("Last-Event-ID")).to_be_visible()


def test_pages_keep_text_as_text_fit_a_phone_and_work_by_keyboard(page, shared):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(shared.url)
    page.keyboard.press("Tab")
    expect(page.get_by_text("Skip to the content")).to_be_focused()
    page.keyboard.press("/")
    page.keyboard.type("<b id")
    page.keyboard.press("Enter")
    page.wait_for_url("**q=**")
    follow(page, ODD_ID)
    expect(page.get_by_role("heading", level=1)).to_have_text(ODD_ID)
    follow(page, "2024-01")
    expect(table(page, "Events")).to_contain_text(ODD_REASON)
    assert page.title() == f"{ODD_ID}, 2024-01 · indexledger"
    for address in (page.url.removeprefix(shared.url), "/", "/series?id=EQ", "/review?id=R1", "/log"):
        page.goto(shared.url + address)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, address
    page.emulate_media(media="print")
    expect(page.get_by_role("navigation", name="Main")).to_be_hidden()
    expect(page.locator("#position")).to_be_visible()


def confirmed(page, expected):
    press(page, "Preview")
    expect(page.locator(".preview")).to_contain_text(expected)
    press(page, "Confirm and record")
    expect(page.get_by_role("status")).to_contain_text("Recorded at")


def test_an_operator_and_a_reviewer_take_a_held_level_through_the_night(page, site, write):
    # A's close rises from 11 to 22, which takes the level from 55 + 55 to 110 + 55.
    site.ledger.import_file(write("instrument,date,close\nA,2024-03-07,22\nB,2024-03-07,22\n"))
    page.goto(f"{site.url}/sign-in")
    sign_in(page, site.tokens["publisher"])
    follow(page, "Day's end")
    seq = site.ledger.as_of().seq
    press(page, "Preview")
    assert site.ledger.as_of().seq == seq
    confirmed(page, "held")
    follow(page, "Back to the board")
    expect(table(page, "Indices")).to_contain_text("held")

    follow(page, "Reviews")
    expect(table(page, "Waiting for a decision").locator("tbody tr")).to_contain_text(
        ["held level", "review"]
    )
    follow(page, "EQ for 2024-03-07")
    follow(page, "Sign in as one")
    sign_in(page, site.tokens["reviewer"])
    page.get_by_label("Reason").fill("a takeover bid")
    # The sign-in lapses while the form is open.
    page.context.clear_cookies()
    press(page, "Preview")
    sign_in(page, site.tokens["reviewer"])
    expect(page.get_by_label("Reason")).to_have_value("a takeover bid")
    confirmed(page, "2024-03-07")
    site.ledger.day_end()
    assert str(site.ledger.as_of().levels("EQ", view="published")["2024-03-07"]) == "165.00"

    page.goto(f"{site.url}/review?id=R1")
    headings = page.get_by_role("heading", level=2).all_inner_texts()
    assert headings.index("Causes") < headings.index("Decision")
    assert b"a slip" in downloaded(page, "CSV")
    follow(page, "Add a note")
    page.get_by_label("Text").fill("the vendor has confirmed it")
    confirmed(page, "R1")


def test_an_operator_overrides_defines_voids_and_suspends(page, site):
    page.goto(f"{site.url}/sign-in?next=/level?id=B:close%26period=2024-03-06")
    sign_in(page, site.tokens["publisher"])
    follow(page, "Override this value")
    page.get_by_label("Value").fill("24")
    page.get_by_label("Reason").fill("a stale close")
    press(page, "Preview")
    page.get_by_label("Value").fill("26")
    press(page, "Confirm and record")
    expect(page.get_by_role("alert")).to_contain_text("changed since the preview")
    # 50 x 11 / 10 + 50 x 26 / 20
    confirmed(page, "110.00 to 120.00")

    page.goto(f"{site.url}/do/define")
    page.get_by_label("Definitions").fill('[[series]]\nid = "PPI"\nrevision_windw = 2\n')
    press(page, "Preview")
    expect(page.get_by_role("alert")).to_contain_text("revision_windw")
    page.get_by_label("Definitions").fill('[[series]]\nid = "PPI"\nrevision_window = 2\n')
    confirmed(page, "defined")

    (correction,) = site.ledger.as_of().log(type="prices-corrected").column("seq")
    page.goto(f"{site.url}/event?seq={correction}")
    follow(page, "Void")
    page.get_by_label("Reason").fill("the wrong file")
    confirmed(page, "correction.csv")

    page.goto(f"{site.url}/do/suspend?id=EQ&reason=closed")
    confirmed(page, "EQ")
    follow(page, "Back to the board")
    expect(table(page, "Indices").locator("tbody tr")).to_contain_text(["suspended"])


def test_an_auditor_steps_through_vintages_and_takes_a_proof_away(page, site, original):
    page.goto(f"{site.url}/series?id=PPI&as_of=2024-05-01")
    follow(page, "Earlier vintage")
    expect(page.locator(".headline b")).to_have_text("101.20")
    follow(page, "Later vintage")
    page.get_by_label("More vintages").fill("2024-02-20, 2024-03-20")
    page.get_by_role("combobox", name="Show").select_option("difference")
    press(page, "Apply")
    page.locator(".plot").press("Home")
    # January was 100.10, and has been 100.15 since 15 March.
    expect(page.locator(".readout span")).to_contain_text(["2024-02-20: 0.05", "2024-03-20: 0.00"])

    page.goto(f"{site.url}/series?id=EQ")
    follow(page, "Methodology")
    expect(table(page, "Version 1")).to_contain_text("weekdays")
    held = site.ledger.checkpoint(key=original.key, at_seq=1).data
    follow(page, "Proofs")
    page.get_by_label("A checkpoint that you hold").fill(held.decode())
    press(page, "Get a checkpoint")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").last.click()
    proof = download.value.path().read_bytes()
    assert verify_evidence(proof, public_key=f"{original.key}.pub", checkpoint=held)["result"] == "consistent"
