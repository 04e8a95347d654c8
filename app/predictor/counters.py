"""What the predictor counts for /metrics."""

from prometheus_client import Counter

ROWS = Counter("ghmaps_predicted_rows", "Rows predicted over REST and UM-Bridge.", ["model"])
OUTSIDE_ROWS = Counter("ghmaps_outside_rows", "Predicted rows that lay outside the training data.", ["model"])

_HITS = Counter("ghmaps_cache_hits", "Look-ups that a cache answered.", ["cache"])
_MISSES = Counter("ghmaps_cache_misses", "Look-ups that a cache could not answer.", ["cache"])
MODEL_HITS, MODEL_MISSES = _HITS.labels("model"), _MISSES.labels("model")
TANGENT_HITS, TANGENT_MISSES = _HITS.labels("tangent"), _MISSES.labels("tangent")
