"""Random inputs for each method. Two draws have the same keys, so one corrects every row of the other."""

import math
from datetime import date, timedelta


def weekdays(first, last, step=1):
    days = (first + timedelta(days=count) for count in range(0, (last - first).days + 1, step))
    return [day for day in days if day.weekday() < 5]


def walk(random, start, count, move=0.02):
    for _ in range(count):
        start *= math.exp(random.gauss(0, move))
        yield start


def index(id, method, base, keys):
    return f'[[index]]\nid = "{id}"\nmethod = "{method}"\nbase_period = {base}\ndecimals = 6\n{keys}\n'


def listed_equity(random):
    days, stocks = weekdays(date(2024, 1, 1), date(2024, 1, 26)), "ABCDE"
    kinds = ["split,2,,", "split,0.25,,", "dividend,,1.5,", "special-dividend,,4,", "rights,0.2,10,"]
    kinds += ["spin-off,0.1,,Z", "merger,0.5,,Z", "cancel,,,"]
    files = {
        "instrument,date,close": [
            f"{stock},{day},{close:.3f}"
            for stock in f"{stocks}Z"
            for day, close in zip(days, walk(random, random.uniform(40, 90), len(days)), strict=True)
        ],
        "index,effective,instrument,weight": [
            f"IX,{day},{stock},{weight}"
            for day in days[::7]
            for stock, weight in zip(random.sample(stocks, 3), (0.5, 0.3, 0.2), strict=True)
        ],
        "action_id,instrument,ex_date,action,ratio,amount,other": [
            f"a{at},{random.choice(stocks)},{day},{random.choice(kinds)}"
            for at, day in enumerate(random.sample(days[1:], 6))
        ],
    }
    return files, [index("IX", "equity", days[0], 'calendar = "weekdays"')]


def selected_equity(random):
    days, stocks = weekdays(date(2022, 12, 23), date(2024, 8, 2), 7), "ABCDEFGH"
    factors = {"OIL": list(walk(random, 80, len(days))), "BREAKEVEN": list(walk(random, 2, len(days)))}
    prices = []
    for stock in stocks:
        beta, size, cash = random.uniform(0.5, 2), random.randint(1, 9), random.uniform(1, 6)
        for day, oil, own in zip(days, factors["OIL"], walk(random, 50, len(days)), strict=True):
            close = own * (oil / 80) ** beta
            prices.append(f"{stock},{day},{close:.3f},{cash:.2f},9000000,{size}000000000,9000000000,1000")
    files = {
        "instrument,date,close,fcf_per_share,turnover,free_float_cap,market_cap,total_debt": prices,
        "instrument,effective,issuer,sector,country_of_risk": [
            f"{stock},2022-01-03,{stock},13,{'FR' if stock == foreign else 'US'}"
            for foreign in [random.choice(stocks)]
            for stock in stocks
        ],
        "series,period,value": [
            f"{name},{day},{value:.4f}"
            for name, values in factors.items()
            for day, value in zip(days, values, strict=True)
        ],
        "index,effective,instrument": [f"ALL,2022-01-03,{stock}" for stock in random.sample(stocks, 7)],
    }
    selection = (
        'universe = "ALL", sectors = ["13"], commodity = "OIL", breakeven = "BREAKEVEN", largest = 7, '
        f"keep_per_sector = 5, count = {random.randint(2, 4)}"
    )
    return files, [
        index("IX", "equity", "2024-01-19", f'calendar = "weekdays"\nselection = {{ {selection} }}')
    ]


def quotes(random):
    """A gap is a withdrawn row, since an empty price would leave the first draw's standing."""
    gaps = {(aggregate, item): random.randint(2, 9) for aggregate in ("tea", "jam") for item in "bc"}
    rows = [
        f"{aggregate},{item},2024-{month:02},{price:.2f},"
        f"{'withdrawn' if month == gaps.get((aggregate, item)) else ''}"
        for aggregate in ("tea", "jam")
        for item in "abc"
        for month, price in enumerate(walk(random, 5, 7, 0.08), 1)
    ]
    rows += [f"tea,old,2024-0{month},{random.uniform(4, 6):.2f}," for month in (1, 2, 3)]
    rows += [f"tea,new,2024-0{month},{random.uniform(4, 6):.2f}," for month in (4, 5, 6, 7)]
    method = random.choice(("direct,", "quantity,0.8", "quantity,1.25"))
    return {
        "aggregate,item,period,price,status": rows,
        "aggregate,period,old,new,method,value": [f"tea,2024-04,old,new,{method}"],
    }


def _formula(random):
    choices = {"formula": ("jevons", "dutot"), "linking": ("chained", "direct"), "missing": ("impute",)}
    return [f'{key} = "{random.choice(values)}"' for key, values in choices.items()]


def elementary(random):
    return quotes(random), [
        index("IX", "elementary", '"2024-01"', "\n".join(['aggregate = "tea"', *_formula(random)]))
    ]


def weighted(random):
    rows = [
        f"B,{link},{node}"
        for link in ("2024-01", "2024-04")
        for node in ("all,,", f"tea,all,{random.randint(1, 9)}", f"jam,all,{random.randint(1, 9)}")
    ]
    keys = f'basket = "B"\nelementary = {{ {", ".join(_formula(random))} }}'
    files = quotes(random) | {"basket,link_period,node,parent,weight": rows}
    return files, [index("IX", "weighted", '"2024-01"', keys)]


_BOND_DAYS = weekdays(date(2024, 1, 31), date(2024, 5, 10))
_TERMS = "instrument,effective,type,issuer,currency,coupon,frequency,issue_date,maturity,amount"


def _clean_prices(random, bonds):
    return [
        f"{bond},{day},{price:.3f}"
        for bond in bonds
        for day, price in zip(_BOND_DAYS, walk(random, 99, len(_BOND_DAYS), 0.002), strict=True)
    ]


def on_the_run(random):
    """The issue dates move, and the rolls with them."""
    issued = [date(2024, 1, 16), *sorted(random.sample(_BOND_DAYS[1:], 3))]
    terms = [
        f"N{at},2024-01-02,note,T,USD,{random.randint(3, 6)},2,{day},"
        f"{date(2024 + (random.choice((2, 2, 3)) if at else 2), day.month, min(day.day, 28))},5000"
        for at, day in enumerate(issued)
    ]
    files = {_TERMS: terms, "instrument,date,clean": _clean_prices(random, ("N0", "N1", "N2", "N3"))}
    keys = 'calendar = "US-BOND"\ntotal_return = true\nmin_years = 1.75\n'
    keys += f"max_years = {random.choice((2.25, 3.25))}"
    return files, [index("IX", "on-the-run", _BOND_DAYS[0], keys)]


def bond(random, id="IX"):
    terms = [
        f"B{at},2024-01-02,bond,C{at},GBP,{random.randint(2, 7)},{random.choice((1, 2))},2020-01-15,"
        f"{random.randint(2025, 2034) if at else 2033}-0{random.randint(2, 5)}-15,"
        f"{random.randint(2, 9)}00000000"
        for at in range(5)
    ]
    files = {_TERMS: terms, "instrument,date,clean": _clean_prices(random, [f"B{at}" for at in range(5)])}
    return files, [index(id, "bond", _BOND_DAYS[0], f'calendar = "UK"\nmin_life = {random.randint(1, 6)}')]


def hedged(random):
    files, definitions = bond(random, "BONDS")
    files["instrument,date,price,ie01"] = [
        f"S{term},{day},{random.gauss(0, 0.002):.6f},{term * random.uniform(8e-5, 1e-4):.6f}"
        for term in (3, 5, 10)
        for day in _BOND_DAYS
    ]
    keys = 'calendar = "UK"\nunderlying = "BONDS"\nswaps = { 3 = "S3", 5 = "S5", 10 = "S10" }\n'
    keys += f"contract_notional = {random.choice((500_000, 1_000_000))}"
    return files, [*definitions, index("IX", "inflation-hedged", _BOND_DAYS[0], keys)]


DRAWS = (listed_equity, selected_equity, elementary, weighted, on_the_run, bond, hedged)
