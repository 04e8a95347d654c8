"""What a worker does between requests."""

import errno
from unittest import mock

from fastapi.testclient import TestClient

from app.api.application import create_app
from app.settings import Settings
from tests.support.server import eventually


def test_it_goes_on_after_a_moment_without_a_free_file(tmp_path):
    with TestClient(app := create_app(Settings(store=tmp_path))):
        full = OSError(errno.EMFILE, "Too many open files")
        with mock.patch.object(app.state.predictor, "tidy", side_effect=full) as tidy:
            eventually(lambda: tidy.await_count > 1)
