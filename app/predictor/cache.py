"""The models that this process has loaded, bounded in bytes and in open files."""

import asyncio
import gc
import resource
from bisect import bisect_right
from collections import OrderedDict
from itertools import accumulate

from anyio import to_thread

from app.errors import ExhaustedError, UnavailableError
from app.predictor.counters import MODEL_HITS, MODEL_MISSES
from app.predictor.model import ServedModel
from app.store import ModelVersion, Store, mapped
from app.store.models import Directory
from core import Quantity

_OPEN_FILES_SHARE = 0.25  # that models may take, one each; callers, the catalog and jobs need the rest
_NONE_SAVED: dict[str, Quantity] = {}


class Predictor:
    """Hands out loaded models. It is used from the event loop only, so its table needs no lock."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._loaded: OrderedDict[str, ServedModel] = OrderedDict()  # least recently used first
        self._loading = asyncio.Lock()

    async def model(self, reference: str) -> ServedModel:
        """The model that a name or `name@3` stands for; in an outage of the catalog, last stood for."""
        directory = await self.directory()
        model = await self._loaded_model(directory.id_of(reference), reference)
        mapped.note_read(model.file)
        model.save(directory.quantities.get(model.version.name, _NONE_SAVED))
        return model

    async def _loaded_model(self, id: str, reference: str) -> ServedModel:
        if id in self._loaded and self._loaded[id].file.has_changed():
            del self._loaded[id]
        if id not in self._loaded:
            self._store.catalog.database.refuse_if_silent()
            async with self._loading:
                if id not in self._loaded:
                    return await self._load(reference)
        MODEL_HITS.inc()
        self._loaded.move_to_end(id)
        if (model := self._loaded[id]).has_tangents:  # Its cache grows as it is used.
            self._evict()
        return model

    async def directory(self) -> Directory:
        try:
            return await self._store.models.directory.current()
        except UnavailableError:
            return self._store.models.directory.last

    async def tidy(self) -> None:
        """Unmap deleted models, whose files take up disk space for as long as they are mapped."""
        loaded = set(self._loaded)
        for deleted in loaded.difference((await self.directory()).ids.values()):
            self._loaded.pop(deleted, None)
        self._evict()

    async def _load(self, reference: str) -> ServedModel:
        MODEL_MISSES.inc()
        version = await to_thread.run_sync(self._store.models.resolve, reference)
        while True:
            try:
                model = await to_thread.run_sync(self._opened, version)
                break
            except ExhaustedError:
                if not self._loaded:
                    raise
                self._drop_oldest(max(1, len(self._loaded) // 2))
        self._loaded[version.id] = model
        self._evict()
        return model

    def _opened(self, version: ModelVersion) -> ServedModel:
        files = mapped.start_noting()  # in this thread alone
        return ServedModel(version, self._store.models.load(version), *files)

    def _evict(self) -> None:
        """The latest stays even if it is over the limit on its own. Requests under way keep theirs alive."""
        held = list(accumulate(model.held_bytes() for model in reversed(self._loaded.values())))
        fitting = bisect_right(held, self._store.settings.loaded_model_bytes)
        if (open_files := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) != resource.RLIM_INFINITY:
            fitting = min(fitting, int(_OPEN_FILES_SHARE * open_files))
        if (excess := len(held) - max(1, fitting)) > 0:
            self._drop_oldest(excess)

    def _drop_oldest(self, count: int) -> None:
        for _ in range(count):
            self._loaded.popitem(last=False)
        gc.collect()  # A model's parts refer to each other, and would keep its file open.
