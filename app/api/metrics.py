"""Health and Prometheus metrics."""

import os
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from typing import Literal

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from pydantic import BaseModel

from app.api.routing import StoreDep, make_router
from app.api.rules import Rule
from app.store import Store

VERSION = metadata.version("ghmaps")

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_REQUESTS = Counter("ghmaps_requests", "Requests answered.", ["method", "route", "status"])
_SECONDS = Histogram(
    "ghmaps_request_duration_seconds",
    "Latency, to a reply's last byte.",
    ["method", "route"],
    buckets=_BUCKETS,
)

router = make_router("Operations")


class Health(BaseModel):
    status: Literal["ok"]
    version: str


@router.head("/health", include_in_schema=False)
@router.get("/health")
def health(store: StoreDep) -> Health:
    """200 when the server is ready to predict."""
    store.ping()
    return Health(status="ok", version=VERSION)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(store: StoreDep) -> Response:
    """Prometheus metrics, summed over all workers of this server."""
    registry = CollectorRegistry()
    registry.register(_Jobs(store))
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    return PlainTextResponse(generate_latest(registry), media_type="text/plain; version=0.0.4")


def count_request(rule: Rule | None, status: int, seconds: float) -> None:
    requests, latency = _series(rule, status)
    requests.inc()
    latency.observe(seconds)


@cache
def _series(rule: Rule | None, status: int) -> tuple[Counter, Histogram]:
    # Labels come from the route table, never from the caller, so that their number is bounded.
    labels = (rule.method, rule.template) if rule else ("other", "other")
    return _REQUESTS.labels(*labels, status), _SECONDS.labels(*labels)


class _Jobs(Collector):
    """Read from the catalog at each scrape, so that every worker and server gives the same answer."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        counts = self._store.jobs.counts()
        yield GaugeMetricFamily("ghmaps_queue_length", "Jobs that wait to start.", counts["queued"])
        jobs = GaugeMetricFamily("ghmaps_jobs", "Jobs in the catalog.", labels=["state"])
        for state, count in counts.items():
            jobs.add_metric([state], count)
        yield jobs
