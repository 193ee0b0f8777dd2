"""How an aggregate is compiled from its quotes."""

from collections.abc import Iterator, Mapping

from attrs import field, frozen

from indexledger.domain.errors import quoted
from indexledger.domain.methods.cpi import formulas, quote_ids
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.periods import Frequency, Period

DIRECT, CHAINED, SUPPLIED_BASE = "direct", "chained", "supplied-base"
OMIT, COMPARABLE = "omit", "comparable"
TREATMENTS = (OMIT, "carry-forward", "impute", "normal-carry-forward", "normal-impute", COMPARABLE)
SPLICES = ("mean", "movement", "window", "half")
LONGEST_WINDOW = 61
MOST_CHARACTERISTICS = 200


@frozen(kw_only=True)
class Compilation:
    """The rules for an elementary aggregate: its formula, its linking and its missing prices."""

    formula: str
    linking: str
    missing: str = OMIT
    max_missing: int | None = None
    comparable: Mapping[str, str] = field(factory=dict)
    characteristics: tuple[str, ...] = ()
    window: int = 13
    splice: str = "mean"

    @classmethod
    def read(cls, keys: Keys, base_period: Period) -> "Compilation":
        formula = keys.need("formula", read.choice(formulas.FORMULAS))
        is_geks = formula == formulas.GEKS
        linking = (
            keys.get("linking", read.choice([CHAINED]), CHAINED)
            if is_geks
            else keys.need("linking", read.choice([DIRECT, CHAINED, SUPPLIED_BASE]))
        )
        missing = keys.get("missing", read.choice(TREATMENTS), OMIT)
        if formula in formulas.WITH_QUANTITIES and linking == SUPPLIED_BASE:
            raise keys.refusal("formula", f"{formula} needs quantities, which ONS quotes don't have")
        if linking == SUPPLIED_BASE and base_period.frequency is not Frequency.MONTHLY:
            raise keys.refusal("linking", f"ONS quotes are monthly, and the base period {base_period} is not")
        if missing != OMIT and formula in formulas.WITH_QUANTITIES:
            raise keys.refusal("missing", f"a filled price has no quantity, which {formula} needs. Use omit")
        if missing != OMIT and linking == SUPPLIED_BASE:
            raise keys.refusal("missing", "ONS quotes can't be followed from month to month. Use omit")
        if "comparable" in keys and missing != COMPARABLE:
            raise keys.refusal("comparable", 'it only applies with missing = "comparable"')
        comparable = keys.need("comparable", _pairs) if missing == COMPARABLE else {}
        for item in (item for item, other in comparable.items() if item == other):
            raise keys.refusal("comparable", f"{quoted(item)} can't move with itself")
        characteristics = keys.get("characteristics", read.list_of(_heading), ())
        if len(set(characteristics)) < len(characteristics) or quote_ids.PRICE in characteristics:
            raise keys.refusal("characteristics", "name each once, and leave out price")
        if len(characteristics) > MOST_CHARACTERISTICS:
            raise keys.refusal("characteristics", f"the limit is {MOST_CHARACTERISTICS}")
        return cls(
            formula=formula,
            linking=linking,
            missing=missing,
            max_missing=keys.get("max_missing", read.whole(), None),
            comparable=comparable,
            characteristics=characteristics,
            window=keys.get("window", read.whole(2, LONGEST_WINDOW), 13) if is_geks else 13,
            splice=keys.get("splice", read.choice(SPLICES), "mean") if is_geks else "mean",
        )

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields of a quote that the rules need, beside its price and characteristics."""
        wanted = {
            quote_ids.WEIGHT: self.formula in formulas.WEIGHTED,
            quote_ids.QUANTITY: self.formula in (*formulas.WEIGHTED, *formulas.WITH_QUANTITIES),
            quote_ids.NORMAL_PRICE: self.missing.startswith("normal"),
        }
        return tuple(name for name, is_wanted in wanted.items() if is_wanted)

    def cautions(self) -> Iterator[str]:
        """Yield a warning for each choice that is known to bias an index."""
        if self.formula == formulas.CARLI and self.linking == CHAINED:
            yield (
                "a chained Carli has an upward bias: it doesn't return when prices do. "
                "Use jevons, or direct linking"
            )
        if self.formula == formulas.DUTOT:
            yield (
                "Dutot weights each item by its price and ignores `weight`, so use it only for "
                "homogeneous, unweighted items in one unit"
            )
        if self.missing.endswith("carry-forward") and self.max_missing is None:
            yield "carrying prices forward without limit biases changes towards zero. Set max_missing"
        if self.formula in formulas.WITH_QUANTITIES[:-1] and self.linking == CHAINED:
            yield f"a chained {self.formula} drifts where sales move quantities. Consider {formulas.GEKS}"


def _pairs(value: object) -> dict[str, str]:
    return {read.an_id(item): other for item, other in read.table_of(read.an_id)(value).items()}


def _heading(value: object) -> str:
    """Read a characteristic's name, spelled as the file readers spell a column's heading."""
    return "_".join(read.an_id(value).lower().replace("-", " ").replace("_", " ").split())
