"""A short run of the fault script."""

import pytest

from benchmarks.faults import survive_kills

pytestmark = pytest.mark.slow


def test_random_kills_under_load_lose_nothing(tmp_path):
    ledger = survive_kills(tmp_path / "store", kills=2)
    assert ledger.faults == []
    assert ledger.actions["no reply"] > 0
    assert ledger.batches
