"""Seeded random markets in several currencies, and a slow model of an index on them in exact fractions."""

import random
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction

DAYS = [day for n in range(63) if (day := date(2024, 1, 1) + timedelta(n)).weekday() < 5]
BASE = 2
# The third Friday of February.
REWEIGHTED = DAYS.index(date(2024, 2, 16))
PAIRS = {"EURUSD": 1.1, "GBPUSD": 1.3, "USDJPY": 140, "EURCHF": 0.95}
CURRENCIES = ("USD", "EUR", "GBp", "JPY", "CHF")
WITHHOLDING = Fraction(3, 10)


@dataclass
class Action:
    day: int
    stock: str
    kind: str
    ratio: Fraction = 0
    amount: Fraction = 0
    other: str = ""
    currency: str = ""


@dataclass
class World:
    closes: dict = field(default_factory=dict)
    rates: dict = field(default_factory=dict)
    # By stock, attribute and day.
    attributes: dict = field(default_factory=dict)
    actions: list = field(default_factory=list)
    # By effective day: the determination day and the members.
    lists: dict = field(default_factory=dict)

    def attribute(self, stock, name, day):
        stated = [on for on in range(day + 1) if (stock, name, on) in self.attributes]
        return self.attributes[stock, name, stated[-1]] if stated else None

    def rate(self, source, target, day):
        if source == "GBp":
            return self.rate("GBP", target, day) / 100
        if source == target:
            return Fraction(1)
        if source + target in PAIRS:
            return next(
                self.rates[key] for on in range(day, -1, -1) if (key := (source + target, on)) in self.rates
            )
        if target + source in PAIRS:
            return 1 / self.rate(target, source, day)
        middle = "EUR" if "CHF" in (source, target) else "USD"
        return self.rate(source, middle, day) * self.rate(middle, target, day)

    def files(self):
        def text(value):
            return f"{float(value):.4f}" if isinstance(value, Fraction) else value

        names = ("currency", "sector", "shares", "free_float")
        described = sorted({(stock, day) for stock, _, day in self.attributes})
        tables = {
            "instrument,date,close": [(s, DAYS[d], text(v)) for (s, d), v in self.closes.items()],
            "instrument,date,rate": [(p, DAYS[d], text(v)) for (p, d), v in self.rates.items()],
            f"instrument,effective,{','.join(names)}": [
                (s, DAYS[d], *(text(self.attributes.get((s, n, d), "")) for n in names)) for s, d in described
            ],
            "action_id,instrument,ex_date,action,ratio,amount,other,currency": [
                (
                    f"a{n}",
                    a.stock,
                    DAYS[a.day],
                    a.kind,
                    a.ratio or "",
                    text(a.amount or ""),
                    a.other,
                    a.currency,
                )
                for n, a in enumerate(self.actions)
            ],
            "index,effective,determined,instrument": [
                ("ALL", DAYS[day], DAYS[determined], stock)
                for day, (determined, stocks) in self.lists.items()
                for stock in stocks
            ],
        }
        return [
            "\n".join([head, *(",".join(map(str, row)) for row in rows), ""]) for head, rows in tables.items()
        ]


def four_places(value):
    return Fraction(round(value * 10_000), 10_000)


def random_world(seed):
    dice, world = random.Random(seed), World()
    for pair, rate in PAIRS.items():
        for day in range(len(DAYS)):
            rate *= dice.uniform(0.99, 1.01)
            if day == 0 or dice.random() > 0.1:
                world.rates[pair, day] = four_places(rate)
    stocks = [f"S{number}" for number in range(10)]
    for number, stock in enumerate(stocks):
        _describe(world, dice, stock, CURRENCIES[number % 5], ("energy", "banks")[number % 2], 0)
        _trade(world, dice, stock, 0, leaves=number in (2, 3), spins_off=number in (4, 5))
    world.lists = {BASE: (0, stocks[:9]), 20: (dice.choice([17, 20]), stocks[1:])}
    return world


def _describe(world, dice, stock, currency, sector, day):
    world.attributes |= {(stock, "currency", day): currency, (stock, "sector", day): sector}
    world.attributes[stock, "shares", day] = dice.randint(1, 900) * 1000
    if dice.random() < 0.7:
        world.attributes[stock, "free_float", day] = Fraction(dice.randint(3, 10), 10)


def _trade(world, dice, stock, first, leaves=False, spins_off=False):
    currency = world.attribute(stock, "currency", first)
    price, special_day = dice.uniform(20, 90) / float(world.rate(currency, "USD", 0)), dice.randint(5, 40)

    def worth(share, day):
        paid_in = dice.choice(["", "", "USD", "EUR"])
        rate = world.rate(currency, paid_in, day) if paid_in else 1
        return {"amount": four_places(price * share * float(rate)), "currency": paid_in}

    for day in range(first, len(DAYS)):
        price *= dice.uniform(0.97, 1.03)
        kind = dice.choice(["split", "stock-dividend", "rights", "special-dividend", "dividend", *[""] * 25])
        if day == special_day and leaves:
            terms = dice.choice([{}, worth(1.1, day)])
            buyer = dice.choice([{}, {"other": "S1", "ratio": Fraction(1, 2)}])
            world.actions.append(Action(day, stock, "merger" if buyer else "delisting", **terms, **buyer))
            return
        if day == special_day and spins_off:
            child = f"{stock}-CHILD"
            world.actions.append(
                Action(day, stock, "spin-off", Fraction(1, 4), other=child, **worth(0.4, day))
            )
            _describe(world, dice, child, dice.choice(CURRENCIES), "energy", day)
            _trade(world, dice, child, day + dice.choice([0, 2]))
        elif kind in ("split", "stock-dividend") and day > first:
            ratio = dice.choice([Fraction(2), Fraction(1, 5), Fraction(3, 2)])
            world.actions.append(Action(day, stock, kind, ratio))
            price /= float(ratio + (kind != "split"))
        elif kind == "rights" and day > first:
            world.actions.append(
                Action(day, stock, kind, Fraction(1, 3), **worth(dice.choice([0.6, 1.5]), day))
            )
        elif kind and day > first:
            world.actions.append(Action(day, stock, kind, **worth(0.04, day)))
        if day > first and dice.random() < 0.06:
            world.attributes[stock, "shares", day] = dice.randint(1, 900) * 1000
        if day > first and dice.random() < 0.04:
            world.attributes[stock, "free_float", day] = Fraction(dice.randint(3, 10), 10)
        if day in (first, len(DAYS) - 1) or dice.random() > 0.07:
            world.closes[stock, day] = four_places(price)


class Model:
    """One index on a world, worked out a day and a stock at a time."""

    def __init__(self, world, currency, weighting, cap=None, sector=None, reweights=False):
        self.world, self.currency, self.weighting, self.cap = world, currency, weighting, cap
        self.close, self.opening, self.shares, self.multiple = {}, {}, {}, {}
        for day in range(len(DAYS)):
            for stock in sorted({stock for stock, _ in world.closes}):
                self._price(stock, day)
        self.lists = {
            day: (
                determined,
                [s for s in stocks if sector in (None, world.attribute(s, "sector", determined))],
            )
            for day, (determined, stocks) in world.lists.items()
        }
        if reweights:
            self.lists[REWEIGHTED] = REWEIGHTED, self.lists[20][1]

    def fx(self, stock, day):
        return self.world.rate(self.world.attribute(stock, "currency", len(DAYS)), self.currency, day)

    def amount(self, action, day):
        """An action's amount in the index's currency, at the rate of a day."""
        own = self.world.attribute(action.stock, "currency", day)
        return action.amount * self.world.rate(action.currency or own, self.currency, day)

    def action(self, stock, day):
        found = [a for a in self.world.actions if (a.stock, a.day) == (stock, day)]
        return found[0] if found else Action(day, stock, "")

    def _price(self, stock, day):
        price, action, issued, kept = self.close.get((stock, day - 1)), self.action(stock, day), 1, 1
        cost = self.amount(action, day - 1) / self.fx(stock, day - 1) if action.amount else 0
        if action.kind in ("split", "stock-dividend"):
            issued = kept = action.ratio + (action.kind != "split")
            price /= issued
        elif action.kind == "rights" and cost < price:
            after = (price + action.ratio * cost) / (1 + action.ratio)
            issued, kept, price = 1 + action.ratio, price / after, after
        elif action.kind == "special-dividend":
            price -= cost
        elif action.kind == "spin-off" and self.weighting == "price":
            price -= action.ratio * cost
        self.opening[stock, day], self.multiple[stock, day] = price, kept
        for born in (a for a in self.world.actions if (a.other, a.day, a.kind) == (stock, day, "spin-off")):
            price = self.amount(born, day) / self.fx(stock, day)
        self.close[stock, day] = self.world.closes.get((stock, day), price)
        carried = self.shares.get((stock, day - 1), 0) * issued
        self.shares[stock, day] = self.world.attributes.get((stock, "shares", day), carried)

    def size(self, stock, day):
        return self.shares[stock, day] * (self.world.attribute(stock, "free_float", day) or 1)

    def _capped(self, values):
        capped = set()
        while True:
            rest = sum(value for stock, value in values.items() if stock not in capped)
            room = 1 - len(capped) * (self.cap or 0)
            weights = {s: self.cap if s in capped else value / rest * room for s, value in values.items()}
            if not (over := {s for s, weight in weights.items() if self.cap and weight > self.cap}):
                return weights
            capped |= over

    def rebalanced(self, effective):
        """Each member's quantity, or under market-value weighting its capping factor."""
        day, listed = self.lists[effective]
        gone = {a.stock for a in self.world.actions if a.kind in ("delisting", "merger") and a.day <= day}
        prices = {s: self.close[s, day] * self.fx(s, day) for s in listed if s not in gone}
        held = {stock: 1 if self.weighting == "price" else 1 / price for stock, price in prices.items()}
        if self.weighting == "market-cap":
            values = {stock: self.size(stock, day) * price for stock, price in prices.items()}
            held = {stock: weight / values[stock] for stock, weight in self._capped(values).items()}
        for later in range(day + 1, effective + 1):
            held, _ = self.through(held, later)
        return held

    def through(self, held, day):
        """What is held after a day's close, and the day's price, total and net ratios."""
        by_value, by_price, after = self.weighting == "market-cap", self.weighting == "price", dict(held)
        actions = {stock: self.action(stock, day) for stock in held}
        leavers = [a for a in actions.values() if a.kind in ("delisting", "merger")]

        def leave(action, buyers_split):
            if action.other in after and not (by_value or by_price):
                after[action.other] += after[action.stock] * action.ratio * buyers_split
            del after[action.stock]

        for action in leavers:
            if not action.amount:
                leave(action, 1)
        if not (by_value or by_price):
            after = {stock: quantity * self.multiple[stock, day] for stock, quantity in after.items()}
        opened = closed = dividends = specials = 0
        for stock in list(after):
            action, quantity = actions[stock], after[stock] * (self.size(stock, day) if by_value else 1)
            opened += quantity * self.opening[stock, day] * self.fx(stock, day - 1)
            close = self.close[stock, day] * self.fx(stock, day)
            closed += quantity * (self.amount(action, day) if action in leavers else close)
            if action.kind == "dividend":
                dividends += quantity * self.amount(action, day)
            if action.kind == "special-dividend":
                specials += quantity * self.amount(action, day - 1)
            if action.kind == "spin-off" and not by_price:
                closed += quantity * action.ratio * self.close[action.other, day] * self.fx(action.other, day)
                after[action.other] = after[stock] if by_value else quantity * action.ratio
        for action in leavers:
            if action.amount:
                is_split = self.action(action.other, day).kind in ("split", "stock-dividend")
                leave(action, self.multiple[action.other, day] if is_split else 1)
        net = dividends * (1 - WITHHOLDING) - specials * WITHHOLDING
        return after, [(closed + income) / opened for income in (0, dividends, net)]

    def levels(self):
        """The price, total and net levels of each day from the base."""
        levels, held = [[Fraction(100)] * 3], self.rebalanced(BASE)
        for day in range(BASE + 1, len(DAYS)):
            held, ratios = self.through(held, day)
            levels.append([level * ratio for level, ratio in zip(levels[-1], ratios, strict=True)])
            held = self.rebalanced(day) if day in self.lists else held
        return levels
