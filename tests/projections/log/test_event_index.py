"""The event index, against a loop over the headers."""

import random

from indexledger.domain.log.entries import Header
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.projections.log.event_index import EventIndex


def test_a_growing_index_selects_the_events_that_a_loop_would():
    choose, topics = random.Random(0), sorted(EVENT_TYPES)[:3]
    index, headers = EventIndex(), []
    for seq in range(1, 300):
        known, periods = (sorted(seq + choose.randrange(40) for _ in range(2)) for _ in range(2))
        periods = (None, None) if seq % 97 == 0 else periods
        topic, ids = choose.choice(topics), choose.choice("ABC")
        headers.append(Header("", seq, topic, seq, seq, seq, *known, *periods, ids, "", ""))
        index.add(headers[-1])
        count, first, since = (choose.randint(1, seq) for _ in range(3))
        bounds = {"periods": (first, first + 60), "known_since": since, "known_by": since + 90}
        assert index.select(topics[:2], count, lambda at: headers[at].ids_sha256 != "B", **bounds) == [
            at
            for at, header in enumerate(headers[:count])
            if header.topic in topics[:2]
            and header.ids_sha256 != "B"
            and (header.period_from is None or header.period_from <= first + 60)
            and (header.period_to is None or header.period_to >= first)
            and header.known_to >= since
            and header.known_from <= since + 90
        ]
