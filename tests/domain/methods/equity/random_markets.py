"""Made-up markets in which every holder's return is known, with actions, renames and gaps at random."""

import random
from collections import namedtuple
from fractions import Fraction

from tests.domain.methods.equity.conftest import weekday

DAYS = 30
Action = namedtuple("Action", "day stock kind ratio amount other per", defaults=("", "", "", ""))
WEIGHTINGS = [
    'weighting = "given"',
    'weighting = "equal"',
    'weighting = "price"',
    'weighting = "free-float"',
    "cap = 0.4",
]


class RandomMarket:
    """Stocks are numbers. Each day's gross return is `growth`, or with None a random one for each stock."""

    def __init__(self, seed, growth=None, gaps=0.0):
        self.rng = rng = random.Random(seed)
        self.prices = {stock: rng.uniform(20, 200) for stock in range(10)}
        self.names = [{stock: f"T{stock}" for stock in self.prices}]
        self.closes = [(0, stock, price) for stock, price in self.prices.items()]
        self.actions, self.lists, self.free, self.count = [], [], [], len(self.prices)
        self.born = dict.fromkeys(self.prices, 0)
        self.caps = [(0, stock, rng.randrange(1, 9)) for stock in self.prices]
        self._list(0)
        for day in range(1, DAYS):
            self.names.append(dict(self.names[-1]))
            self._trade(day, growth, gaps)
            if rng.random() < 0.15:
                self._list(day)
        self.versions = [(0, rng.choice(WEIGHTINGS))]
        self.versions += [(day, rng.choice(WEIGHTINGS)) for day in sorted(rng.sample(range(1, DAYS - 1), 2))]

    def _list(self, day):
        determined = max(day - self.rng.randrange(4), 0)
        others = [stock for stock in self.prices if stock and self.born[stock] <= determined]
        stocks = [0, *self.rng.sample(others, 4)]
        self.lists.append((day, determined, dict(zip(stocks, (0.5, 0.2, 0.1, 0.1, 0.1), strict=True))))

    def _trade(self, day, growth, gaps):
        rng, prices, before = self.rng, self.prices, dict(self.prices)
        rates = {stock: growth or rng.uniform(0.95, 1.05) for stock in prices}
        leaver = rng.choice(list(prices)[1:]) if len(prices) > 7 and rng.random() < 0.2 else None
        if leaver:
            del prices[leaver]
            buyer, amount = rng.choice(list(prices)), rng.choice(["", before[leaver] * rates[leaver]])
            ratio = f"{before[leaver] / before[buyer]:.9f}"
            merger, delisting = ("merger", ratio, amount, buyer), ("delisting", "", amount)
            self.actions.append(Action(day, leaver, *rng.choice([merger, delisting])))
            self.free.append(self.names[day][leaver])
        self._rename(day)
        for stock in list(prices):
            must_trade = self._act(day, stock, rates[stock])
            # Stock 0 always trades, so that every day has a level.
            if must_trade or not stock or rng.random() >= gaps:
                self.closes.append((day, stock, prices[stock]))
        if rng.random() < 0.15:
            self._float(day, rng.uniform(20, 200))

    def _rename(self, day):
        """Up to three stocks take new names, free ones or each other's."""
        movers = self.rng.sample(list(self.prices), self.rng.choice([0, 0, 1, 2, 3]))
        names = self.names[day]
        self.free += [names[stock] for stock in movers]
        for stock in movers:
            names[stock] = self._name(but=names[stock])
            self.actions.append(Action(day, stock, "rename"))

    def _name(self, but=None):
        if (free := [name for name in self.free if name != but]) and self.rng.random() < 0.7:
            self.free.remove(name := self.rng.choice(free))
            return name
        return f"N{self.rng.randrange(10**9)}"

    def _float(self, day, price):
        stock, self.count = self.count, self.count + 1
        # A newcomer under the name of a stock that left the day before can't be told from that stock.
        left = [
            self.names[day][a.stock]
            for a in self.actions
            if a.kind in ("merger", "delisting") and a.day == day
        ]
        self.names[day][stock] = self._name(but=left[0] if left else None)
        self.prices[stock], self.born[stock] = price, day
        self.closes.append((day, stock, price))
        self.caps.append((day, stock, self.rng.randrange(1, 9)))
        return stock

    def _act(self, day, stock, rate):
        """Move the price to the close. True if a carried close would still hold what was paid out."""
        rng, price, split = self.rng, self.prices[stock], 1
        kinds = [
            kind
            for kind in ("split", "rights", "spin-off", "special-dividend", "dividend")
            if rng.random() < 0.07
        ]
        if kinds and rng.random() < 0.3:
            kinds = list(dict.fromkeys(["split", *kinds]))
        # A child spins off nothing, or prices would grow too small for their decimals.
        kinds, paid = [kind for kind in kinds if kind != "spin-off" or not self.born[stock]], 0
        for kind in kinds:
            per = rng.choice(["", "old", "new"])
            scale, amount = split if per == "old" else 1, price * rng.uniform(0.02, 0.1)
            if kind == "split":
                kind, ratio = rng.choice([("split", "2"), ("split", "1/2"), ("stock-dividend", "1/4")])
                split = float(Fraction(ratio) + (kind == "stock-dividend"))
                terms, price = (ratio,), price / split
            elif kind == "rights":
                terms, price = ("1/4", amount * scale, "", per), (price + amount / 4) / 1.25
            elif kind == "spin-off":
                terms, price = (scale, amount, self._float(day, amount * rate), per), price - amount
            elif kind == "special-dividend":
                terms, price = ("", amount * scale, "", per), price - amount
            else:
                terms, paid = ("", amount * scale, "", per), amount
            self.actions.append(Action(day, stock, kind, *terms))
        self.prices[stock] = price * rate - paid
        return "dividend" in kinds or "spin-off" in kinds

    def files(self, with_renames=True):
        """Each file as its lines. Without renames, every stock has one name of its own for good."""

        def name(stock, day):
            return self.names[day][stock] if with_renames else f"S{stock}"

        actions = ["action_id,instrument,ex_date,action,ratio,amount,other,per"]
        for at, (day, stock, kind, ratio, amount, other, per) in enumerate(self.actions):
            if kind != "rename":
                other = other if other == "" else name(other, day)
                # A buyer that takes its target's name that day is given by its name of the day before.
                if other == name(stock, day):
                    other = name(self.actions[at].other, day - 1)
                actions.append(
                    f"a{at},{name(stock, day)},{weekday(day)},{kind},{ratio},{_plain(amount)},{other},{per}"
                )
            elif with_renames:
                actions.append(f"a{at},{name(stock, day - 1)},{weekday(day)},rename,,,{name(stock, day)},")
        return {
            "closes": [
                "instrument,date,close",
                *(f"{name(s, d)},{weekday(d)},{_plain(p)}" for d, s, p in self.closes),
            ],
            "caps": [
                "instrument,date,free_float_cap",
                *(f"{name(s, d)},{weekday(d)},{c}" for d, s, c in self.caps),
            ],
            "actions": actions,
            "members": [
                "index,effective,instrument,weight,determined",
                *(
                    f"IX,{weekday(day)},{name(stock, day)},{weight},{weekday(determined)}"
                    for day, determined, weights in self.lists
                    for stock, weight in weights.items()
                ),
            ],
        }

    def definitions(self):
        shared = '[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "weekdays"\n'
        shared += "base_period = 2024-01-01\ndecimals = 8"
        return [
            f"{shared}\n{keys}\n" + (f"effective = {weekday(day)}\n" if day else "")
            for day, keys in self.versions
        ]


def _plain(number):
    return number and f"{number:.11f}"
