"""The parts of the catalog that every request needs, kept in memory until their stamp changes."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from anyio import to_thread

from app.store.catalog import Catalog
from app.store.folder import Topic
from app.threads import LOOKING_UP

_Answer = TypeVar("_Answer")


class Remembered(Generic[_Answer]):
    """The stamps are in the store's folder, so an answer is known to be right while the database is down."""

    def __init__(self, catalog: Catalog, topic: Topic, ask: Callable[[], _Answer]) -> None:
        self._catalog, self._topic, self._ask = catalog, topic, ask
        self._asking = threading.Lock()
        self._stamp = catalog.folder.read_stamp(topic)
        self.last = ask()
        """The latest answer, which may be out of date."""

    def get(self) -> _Answer:
        with self._asking:
            if not self._is_current():
                stamp = self._catalog.folder.read_stamp(self._topic)
                self.last = self._ask()
                self._stamp = stamp
            return self.last

    async def current(self) -> _Answer:
        """`get`, for the event loop."""
        if self._is_current():
            return self.last
        self._catalog.database.refuse_if_silent()
        return await to_thread.run_sync(self.get, limiter=LOOKING_UP)

    def _is_current(self) -> bool:
        return self._stamp is not None and self._stamp == self._catalog.folder.read_stamp(self._topic)
