"""What the server tells Prometheus: the state of the indices and reviews, and its own request times."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.responses import Response

from indexledger import Ledger, LedgerError
from indexledger.adapters.web.verification import Verification

# Each is given even when no index is in it, so that an alert on it can clear.
_STATES = ("current", "ready", "late", "held", "stopped", "suspended")
_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Metrics(Collector):
    """The metrics of one server. Those of the ledger are read afresh for each scrape."""

    def __init__(self, ledger: Ledger, verification: Verification) -> None:
        self._ledger, self._verification, self._registry = ledger, verification, CollectorRegistry()
        self._registry.register(self)
        # The pattern of each route's path, by its handler.
        self.paths: dict[object, str] = {}
        self._requests = Histogram(
            "indexledger_request_seconds",
            "The time until a response began.",
            ("route", "status"),
            registry=self._registry,
        )

    def note_request(self, endpoint: object, status: int, seconds: float) -> None:
        """Count a request under its route's pattern. An id never becomes a label, so labels stay few."""
        self._requests.labels(self.paths.get(endpoint, "none"), status).observe(seconds)

    def response(self) -> Response:
        """Return every metric, in Prometheus's text format."""
        return Response(generate_latest(self._registry), media_type=_MEDIA_TYPE)

    def collect(self) -> Iterator[Metric]:
        """Yield the ledger's metrics. The last verification is given even if the ledger can't be read."""
        if last := self._verification.last:
            yield _gauge("verified_timestamp_seconds", "When the log was last checked.", last.at.timestamp())
            yield _gauge(
                "verified_intact", "1 if that check passed.", not isinstance(last.found, LedgerError)
            )
        try:
            of_the_ledger = list(self._of_the_ledger())
        except LedgerError:
            of_the_ledger = []
        yield _gauge("readable", "1 if the ledger can be read.", bool(of_the_ledger))
        yield from of_the_ledger

    def _of_the_ledger(self) -> Iterator[Metric]:
        view, now = self._ledger.as_of(), datetime.now(UTC)
        yield _gauge("seq", "The log's position.", view.seq)
        reviews = list(view.reviews(state="open"))
        ages = [(now - review["opened_recorded_at"]).total_seconds() for review in reviews]
        yield _gauge("open_reviews", "The reviews that wait for a decision.", len(reviews))
        yield _gauge("oldest_open_review_seconds", "How long the oldest has waited.", max(ages, default=0))
        states = Counter(view.status().column("state"))
        indices = GaugeMetricFamily("indexledger_indices", "The indices in each state.", labels=["state"])
        for state in sorted({*_STATES, *states}):
            indices.add_metric([state], states[state])
        yield indices


def _gauge(name: str, meaning: str, value: Any) -> Metric:
    return GaugeMetricFamily(f"indexledger_{name}", meaning, float(value))
