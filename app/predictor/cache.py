"""The models that this process has loaded, bounded in bytes."""

import asyncio
from collections import OrderedDict

from anyio import to_thread

from app.errors import UnavailableError
from app.predictor.counters import MODEL_HITS, MODEL_MISSES
from app.predictor.model import ServedModel
from app.store import Store
from app.store.models import Directory
from core import Quantity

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
        model.save(directory.quantities.get(model.version.name, _NONE_SAVED))
        return model

    async def _loaded_model(self, id: str, reference: str) -> ServedModel:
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
        surrogate = await to_thread.run_sync(self._store.models.load, version)
        model = self._loaded[version.id] = ServedModel(version, surrogate)
        self._evict()
        return model

    def _evict(self) -> None:
        """The latest stays even if it is over the limit on its own. Requests under way keep theirs alive."""
        excess = sum(model.held_bytes() for model in self._loaded.values())
        excess -= self._store.settings.loaded_model_bytes
        while excess > 0 and len(self._loaded) > 1:
            excess -= self._loaded.popitem(last=False)[1].held_bytes()
