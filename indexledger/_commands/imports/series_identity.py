"""Keeps a download of another dataset, or in other units, from passing for a revision of a held series."""

import re
from collections import defaultdict
from collections.abc import Set

from indexledger.adapters.readers.publishers.fred import REPLY, UNIT_PREFIX
from indexledger.adapters.readers.reading import Reading, renamed
from indexledger.domain.errors import ConflictError, InvalidInputError, quoted
from indexledger.domain.log.events import SeriesDescribed
from indexledger.domain.log.records import Description
from indexledger.domain.series.base_names import base_in
from indexledger.domain.values.ids import clean_id
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.catalogue import frequencies_held

_LEVELS = "lin"


class SeriesIdentities:
    """Settles the ids of one import's readings, against the ledger and the readings before each."""

    def __init__(self, log: Prefix, id_prefix: str | None) -> None:
        self._log, self._id_prefix = log, id_prefix
        self._earlier: list[Reading] = []

    def settled(self, reading: Reading, place: str, notes: list[str]) -> Reading:
        """Return the reading with its final ids, or refuse it if an id is another series'."""
        if self._id_prefix:
            if not all(isinstance(record, Description) for record, _ in reading.records):
                raise InvalidInputError(
                    f"{place} holds more than series, so --prefix can't apply. Leave it out"
                )
            reading = renamed(
                reading, {name: clean_id(self._id_prefix + name) for name in reading.observations.ids}
            )
        if reading.layout == REPLY and len(reading.observations.ids) == 1:
            reading = self._in_own_units(reading, place, notes)
        if self._id_prefix != "":
            self._refuse_other(reading, "dataset", place)
            if reading.is_by_shape:
                self._refuse_other(reading, "unit", place)
        self._earlier.append(reading)
        return reading

    def _in_own_units(self, reading: Reading, place: str, notes: list[str]) -> Reading:
        (name,) = reading.observations.ids
        units = _freds_units(set(_described(reading, "unit").values()))
        own = clean_id(f"{name}_{units.upper()}")
        held = {*frequencies_held(Knowledge(self._log), {name, own})}
        held |= {
            each for earlier in self._earlier if earlier.layout == REPLY for each in earlier.observations.ids
        }
        if name not in held or (own not in held and _freds_units(self._texts({name}, "unit")[name]) == units):
            return reading
        notes.append(f"{place}: the ledger holds {quoted(name)} in other units, so these are {quoted(own)}")
        return renamed(reading, {name: own})

    def _refuse_other(self, reading: Reading, attribute: str, place: str) -> None:
        if not (stated := _described(reading, attribute)):
            return
        # The tables of one workbook word their units differently, and are kept apart by their values.
        for name, held in self._texts(stated.keys(), attribute, only_recorded=attribute == "unit").items():
            if _essence(stated[name], attribute) not in {_essence(text, attribute) for text in held}:
                raise ConflictError(
                    f"{place}: {quoted(name)} has the {attribute} {quoted(stated[name])} here, but "
                    f"{quoted(min(held))} in the ledger. Give this file's series ids of their own with "
                    "--prefix TEXT, or say that they are the same series with --prefix ''"
                )

    def _texts(
        self, ids: Set[str], attribute: str, *, only_recorded: bool = False
    ) -> defaultdict[str, set[str]]:
        """Return every text that each series has had for the attribute."""
        records = [each for _, event in self._log.events(SeriesDescribed, set(ids)) for each in event.records]
        texts = defaultdict[str, set[str]](set)
        for record in records:
            if record.attribute == attribute and record.series in ids:
                texts[record.series].add(record.text)
        for earlier in () if only_recorded else self._earlier:
            for name, text in _described(earlier, attribute).items():
                if name in ids:
                    texts[name].add(text)
        return texts


def _described(reading: Reading, attribute: str) -> dict[str, str]:
    descriptions = (record for record, _ in reading.records if isinstance(record, Description))
    return {record.series: record.text for record in descriptions if record.attribute == attribute}


def _freds_units(texts: Set[str]) -> str:
    return min(
        (text.removeprefix(UNIT_PREFIX) for text in texts if text.startswith(UNIT_PREFIX)), default=_LEVELS
    )


def _essence(text: str, attribute: str) -> str:
    """Return what must stay the same: a dataset without its version, or a unit without its base."""
    if attribute == "dataset":
        return re.sub(r"\([^()]*\)$", "", text).strip().upper()
    return "index" if base_in(text) or "index" in text.lower() else text.lower()
