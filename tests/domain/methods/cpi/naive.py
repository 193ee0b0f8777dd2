"""The rules, item by item in plain Python. Prices are a dictionary for each month."""

from math import prod, sqrt
from statistics import geometric_mean


def mean(formula, now, then, weights):
    items = [item for item in now if item in then]
    if not items:
        return None
    if formula == "dutot":
        return sum(now[i] for i in items) / sum(then[i] for i in items)
    weights = {i: weights[i] if "laspeyres" in formula else 1 for i in items}
    shares = {i: weights[i] / sum(weights.values()) for i in items}
    if formula in ("carli", "laspeyres"):
        return sum(shares[i] * now[i] / then[i] for i in items)
    return prod((now[i] / then[i]) ** shares[i] for i in items)


def elementary(months, weights, replacements, formula, linking, missing, max_missing, comparable):
    """`replacements` maps a month to (old, new, method, value)."""
    weights, base, previous = dict(weights), dict(months[0]), dict(months[0])
    out = {new for _, new, _, _ in replacements.values()}
    missed, run_start, levels = {}, dict(months[0]), [100]
    for at in range(1, len(months)):
        old, new, method, value = replacements.get(at, (None,) * 4)
        if old:
            out = out - {new} | {old}
            weights[new], last, first = weights[old], previous.pop(old), base.pop(old, None)
            if method != "impute":
                g = {
                    "direct": 1,
                    "quantity": value,
                    "expert": (last + value) / last,
                    "no-change": months[at][new] / last,
                    "overlap": months[at - 1][new] / last,
                }[method]
                previous[new] = g * last
                base |= {new: g * first} if first else {}
        quoted = {item: price for item, price in months[at].items() if item not in out}
        used = weights
        if (formula, linking) == ("laspeyres", "chained"):
            used = {item: weights[item] * previous[item] / base[item] for item in previous}
        now, movement = dict(quoted), mean(formula, quoted, previous, used)
        for item in quoted:
            missed[item] = 0
            if item == new or item not in months[at - 1]:
                run_start[item] = quoted[item]
        for item in previous.keys() - quoted.keys():
            missed[item], other = missed.get(item, 0) + 1, comparable.get(item)
            if missed[item] > max_missing:
                continue
            if missing.startswith("normal") and missed[item] == 1:
                now[item] = run_start[item]
            elif missing.endswith("carry-forward"):
                now[item] = previous[item]
            elif missing.endswith("impute"):
                now[item] = previous[item] * movement
            elif missing == "comparable" and other in quoted and other in previous:
                now[item] = previous[item] * quoted[other] / previous[other]
        link = mean(formula, now, base if linking == "direct" else previous, used)
        levels.append(link * (100 if linking == "direct" else levels[-1]))
        if method == "impute":
            base[new] = now[new] / link * (1 if linking == "direct" else first / last)
        if linking == "chained":
            base = now | base
        previous = now
    return levels


def with_quantities(formula, then, now):
    """Each month maps an item to its price and quantity."""
    pairs = [(*then[item], *now[item]) for item in now if item in then]
    before, after = sum(p * q for p, q, _, _ in pairs), sum(p * q for _, _, p, q in pairs)
    laspeyres = sum(p1 * q0 for _, q0, p1, _ in pairs) / before
    paasche = after / sum(p0 * q1 for p0, _, _, q1 in pairs)
    tornqvist = prod((p1 / p0) ** ((p0 * q0 / before + p1 * q1 / after) / 2) for p0, q0, p1, q1 in pairs)
    fisher = sqrt(laspeyres * paasche)
    return {"laspeyres": laspeyres, "paasche": paasche, "fisher": fisher, "tornqvist": tornqvist}[formula]


def geks(months, window, splice):
    def between(first, last, end):
        bases = months[max(end - window + 1, 0) : end + 1]
        return geometric_mean(
            with_quantities("tornqvist", base, months[last])
            / with_quantities("tornqvist", base, months[first])
            for base in bases
        )

    levels = [100 * between(0, at, at) for at in range(window)]
    for at in range(window, len(months)):
        shared = range(at - window + 1, at)
        used = {"mean": shared, "window": shared[:1], "movement": shared[-1:], "half": [at - window // 2]}
        links = [between(each, at, at) / between(each, at - 1, at - 1) for each in used[splice]]
        levels.append(levels[-1] * geometric_mean(links))
    return levels
