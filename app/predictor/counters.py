"""What the predictor counts for /metrics."""

from prometheus_client import Counter

OTHER_MODELS = "(other)"
_MOST_MODELS = 10_000  # A worker's file of metrics cannot drop a label, so it takes only so many.

_ROWS = Counter("ghmaps_predicted_rows", "Rows predicted over REST and UM-Bridge.", ["model"])
_OUTSIDE_ROWS = Counter(
    "ghmaps_outside_rows", "Predicted rows that lay outside the training data.", ["model"]
)

_HITS = Counter("ghmaps_cache_hits", "Look-ups that a cache answered.", ["cache"])
_MISSES = Counter("ghmaps_cache_misses", "Look-ups that a cache could not answer.", ["cache"])
MODEL_HITS, MODEL_MISSES = _HITS.labels("model"), _MISSES.labels("model")
TANGENT_HITS, TANGENT_MISSES = _HITS.labels("tangent"), _MISSES.labels("tangent")

_labelled: set[str] = set()


def row_counters(model: str) -> tuple[Counter, Counter]:
    """Of all rows, and of those outside."""
    _labelled.add(label := model if model in _labelled or len(_labelled) < _MOST_MODELS else OTHER_MODELS)
    return _ROWS.labels(label), _OUTSIDE_ROWS.labels(label)
