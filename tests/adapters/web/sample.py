"""A small made-up ledger, whose figures can be worked out by hand."""

# Hostile as markup, as a formula, as a header and as a path.
ODD_ID = '../<b id="x">a&b</b>?#%2F é'
ODD_REASON = '=1+1 <script>document.title="taken"</script>'

PRODUCER_PRICES = """series,period,value,known_at
PPI,2024-01,100.10,2024-02-15
PPI,2024-02,101.20,2024-03-15
PPI,2024-01,100.15,2024-03-15
PPI,2024-03,103.40,2024-04-15
PPI,2024-02,99.90,2024-04-15
"""
# Half in each of two shares, so the level is 50 x A / 10 + 50 x B / 20.
CLOSES = """instrument,date,close
A,2024-03-04,10
B,2024-03-04,20
A,2024-03-05,11
B,2024-03-05,20
A,2024-03-06,11
B,2024-03-06,22
"""
MEMBERS = "index,effective,instrument\nEQ,2024-03-04,A\nEQ,2024-03-04,B\n"
# It takes the level of 5 March from 55 + 50 = 105 to 60 + 50 = 110.
CORRECTION = "instrument,date,close\nA,2024-03-05,12\n"
DEFINITIONS = """
[[index]]
id = "EQ"
title = "Two made-up shares"
method = "equity"
calendar = "weekdays"
base_period = "2024-03-04"
base_level = 100
decimals = 2

[[contract]]
id = "LEASE"
base_price = "1000.00"
base_period = "2024-01"
series = "PPI"
adjustments = [{ date = 2024-04-01, period = "2024-02" }]
"""
ROLES = {"reader": "auditor", "publisher": "data-desk", "reviewer": "compliance"}


def fill(ledger, folder):
    """It leaves R1 open, and returns a token for each role."""

    def written(name, text):
        (folder / name).write_text(text)
        return folder / name

    ledger.import_file(
        written("ppi.csv", PRODUCER_PRICES), actor="statistics-desk", reason="releases", keep_source=True
    )
    ledger.rebase("PPI", to="2024-01", known_at="2024-06-03")
    odd = written("odd.csv", "period,value\n2024-01,1.5\n")
    ledger.import_file(odd, series=ODD_ID, known_at="2024-02-01", reason=ODD_REASON)
    ledger.import_file(written("closes.csv", CLOSES), written("members.csv", MEMBERS), known_at="period")
    ledger.define(written("definitions.toml", DEFINITIONS), known_at="2024-02-16")
    ledger.publish("EQ", known_at="period")
    correction = written("correction.csv", CORRECTION)
    ledger.import_file(correction, correction=True, known_at="2024-03-20", actor="data-desk", reason="a slip")
    ledger.scan(known_at="2024-03-20")
    return {role: ledger.create_token(name, role=role).column("token")[0] for role, name in ROLES.items()}
