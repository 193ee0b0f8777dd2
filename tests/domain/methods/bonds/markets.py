"""A made-up market of random bonds, with one index of each method on it. Its interest is counted here."""

import random
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

BASE, LAST = date(2024, 1, 31), date(2024, 6, 20)
MONTH_ENDS = ["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30", "2024-05-31"]
DAYS = [
    day
    for day in (BASE + timedelta(count) for count in range((LAST - BASE).days + 1))
    if day.weekday() < 5 or str(day) in MONTH_ENDS
]
TERMS = (
    "instrument,effective,type,currency,sector,coupon,frequency,day_count,issue_date,last_coupon,maturity,"
    "end_of_month,ex_dividend_days,amount"
)


def on(year, month, day):
    year, month = year + (month - 1) // 12, (month - 1) % 12 + 1
    return date(year, month, min(day, monthrange(year, month)[1]))


@dataclass
class MadeUpBond:
    id: str
    sector: str
    coupon: float
    frequency: int
    day_count: str
    issued: date
    # The last regular coupon date.
    anchor: date
    maturity: date
    end_of_month: bool
    ex_days: int
    amount: int

    def __post_init__(self):
        is_month_end = self.end_of_month and (self.anchor + timedelta(1)).day == 1
        day, step = 31 if is_month_end else self.anchor.day, 12 // self.frequency
        self.regular = [on(self.anchor.year, self.anchor.month + step * at, day) for at in range(-150, 3)]
        paid = [each for each in self.regular if self.issued < each <= self.anchor]
        self.periods = list(pairwise(sorted({self.issued, *paid, self.maturity})))

    def interest(self, start, end):
        if self.day_count == "ACT/365":
            return self.coupon * (end - start).days / 365
        if self.day_count == "30/360":
            first = min(start.day, 30)
            last = min(end.day, 30) if first == 30 else end.day
            months = (end.year - start.year) * 12 + end.month - start.month
            return self.coupon * (months * 30 + last - first) / 360
        return sum(
            self.coupon / self.frequency * (min(end, until) - max(start, since)).days / (until - since).days
            for since, until in pairwise(self.regular)
            if since < end and until > start
        )

    def payment(self, start, end):
        is_equal = self.day_count == "30/360" and (start, end) in pairwise(self.regular)
        return self.coupon / self.frequency if is_equal else self.interest(start, end)

    def steady_price(self, day):
        """The clean price at which a holder neither gains nor loses: par and the coupons still to come."""
        coming = [(start, end) for start, end in self.periods if end > day and start <= LAST]
        accrued = self.interest(coming[0][0], day) if coming else 0
        return 100 + sum(self.payment(*period) for period in coming) - accrued


class Market:
    """The 9th to the 11th of a month may have no prices. Nothing else happens on those days."""

    def __init__(self, seed, *, only_prices=False):
        """With `only_prices`, the bond indices hold zero-coupon bonds that are not repaid."""
        self.seed, self.chance = seed, random.Random(seed)
        self.only_prices = only_prices
        self.bonds = [*map(self._company_bond, range(8)), *map(self._note, range(7))]
        self.gaps = {day for day in DAYS if 9 <= day.day <= 11 and self.chance.random() < 0.5}
        self.eventful = [day for day in DAYS[1:] if day.day > 14 and day.weekday() < 5]

    def _company_bond(self, at):
        chance = self.chance
        is_short = at > 5 and not self.only_prices
        year, month = (
            (2024, chance.randint(3, 6)) if is_short else (chance.randint(2026, 2033), chance.randint(1, 12))
        )
        anchor = on(year, month, chance.choice([1, 15, 28, 29, 30, 31]))
        issued = date(2023, 6, 1) + timedelta(chance.randint(0, 330 if 3 < at < 6 else 200))
        return MadeUpBond(
            f"C{at}", "ab"[at % 2], 0 if self.only_prices else chance.randint(0, 64) / 8,
            chance.choice([1, 2, 4, 12]), chance.choice(["ACT/ACT", "30/360", "ACT/365"]), issued, anchor,
            anchor + timedelta(chance.choice([0, 0, 17])), chance.random() < 0.6, chance.choice([0, 6]),
            chance.randint(2, 30) * 10**8,
        )  # fmt: skip

    def _note(self, at):
        issued = on(2023, 11 + at, self.chance.choice([15, 28, 30, 31]))
        maturity = on(issued.year + 2, issued.month, issued.day)
        coupon = self.chance.randint(1, 48) / 8
        return MadeUpBond(f"T{at}", "t", coupon, 2, "ACT/ACT", issued, maturity, maturity, True, 0, 10**10)

    def files(self, price, swap_price=lambda day: 0.01, name=str, scale=1):
        """Terms, prices and redemptions, each a heading and rows. `price` takes a bond and a day."""
        terms, prices, actions = [], [], []
        chance = random.Random(self.seed)
        for each in self.bonds:
            terms.append(
                f"{name(each.id)},2023-01-02,note,USD,{each.sector},{each.coupon},{each.frequency},"
                f"{each.day_count},{each.issued},{each.anchor if each.anchor < each.maturity else ''},"
                f"{each.maturity},{each.end_of_month},{each.ex_days},{each.amount * scale}"
            )
            days = [day for day in DAYS if each.issued <= day < each.maturity and day not in self.gaps]
            prices += [f"{name(each.id)},{day},{price(each, day):.11f},," for day in days]
            day, share = chance.choice(self.eventful), chance.choice([0, 0, 0.25, 0.5, 1])
            if share and day in days and each.id[0] == "C" and each.id > "C1" and not self.only_prices:
                actions.append(
                    f"R{each.id},{name(each.id)},{day},redemption,{share},{price(each, day):.11f},2024-01-02"
                )
        for swap, ie01 in (("S2", 0.0002), ("S7", 0.0006)):
            prices += [
                f"{name(swap)},{day},,{swap_price(day):.9f},{ie01}" for day in DAYS if day not in self.gaps
            ]
        files = [(TERMS, terms), ("instrument,date,clean,price,ie01", prices)]
        heading = "action_id,instrument,ex_date,action,ratio,amount,known_at"
        return [*files, (heading, actions)] if actions else files

    def run(self, desk, files, name=str):
        """Load, define and rebalance, with a late removal and a new version of each definition."""
        chance = random.Random(self.seed)
        for heading, rows in files:
            desk.load("\n".join([heading, *rows]) + "\n", None if "known_at" in heading else "period")
        swaps = f'swaps = {{ 2 = "{name("S2")}", 7 = "{name("S7")}" }}\n'
        bucket = "min_years = 1.75\nmax_years = 2.25\ntotal_return = true\n"
        desk.define("A", "bond", BASE, 'include = { sector = "a" }')
        desk.define("B", "bond", BASE, 'include = { sector = "b" }')
        desk.define("H", "inflation-hedged", BASE, swaps + 'underlying = "A"')
        desk.define("T", "on-the-run", BASE, bucket + 'include = { sector = "t" }')
        today = chance.choice(self.eventful[5:60])
        for index in "ABHT":
            desk.ledger.rebalance(index, through=str(today))
        removed = today - timedelta(chance.randint(0, 40))
        held = chance.choice(list(desk.held("T", str(today))))
        desk.load(
            f"instrument,effective,eligible\n{held},{removed},false\n",
            str(chance.choice([day for day in self.eventful if day >= today][:8])),
        )
        size = f"contract_notional = {chance.choice([10**4, 10**6, 10**7])}\n"
        for index, method, keys in (
            ("A", "bond", f'exclude = {{ sector = "t" }}\nmin_life = {chance.choice([0, 1])}\n'),
            ("H", "inflation-hedged", f'{swaps}{size}underlying = "{chance.choice("AB")}"\n'),
            ("T", "on-the-run", bucket + 'exclude = { sector = ["a", "b"] }\n'),
        ):
            when = chance.choice(["correction = true", f"effective = {chance.choice(self.eventful)}"])
            desk.define(index, method, BASE, keys + when, known_at=str(today))
        for index in "ABHT":
            desk.ledger.rebalance(index, through=str(LAST))
