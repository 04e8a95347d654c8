"""The models that this process has loaded, bounded in bytes."""

import asyncio
from collections import OrderedDict

from anyio import to_thread

from app.predictor.counters import MODEL_HITS, MODEL_MISSES
from app.predictor.model import ServedModel
from app.store import ModelVersion, Store


class Predictor:
    """Hands out loaded models. It is used from the event loop only, so its table needs no lock."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._loaded: OrderedDict[str, ServedModel] = OrderedDict()  # least recently used first
        self._loading = asyncio.Lock()

    async def model(self, reference: str) -> ServedModel:
        """The model that a name or `name@3` stands for right now."""
        version = self._store.models.resolve(reference)
        if version.id not in self._loaded:
            async with self._loading:
                if version.id not in self._loaded:
                    return await self._load(version)
        MODEL_HITS.inc()
        self._loaded.move_to_end(version.id)
        return self._loaded[version.id]

    async def forget_deleted(self) -> None:
        """Unmap deleted models, whose files take up disk space for as long as they are mapped."""
        existing = await to_thread.run_sync(self._store.models.ids)
        for deleted in self._loaded.keys() - existing:
            del self._loaded[deleted]

    async def _load(self, version: ModelVersion) -> ServedModel:
        MODEL_MISSES.inc()
        model = ServedModel(version, await to_thread.run_sync(self._store.models.load, version))
        self._loaded[version.id] = model
        # The newest stays even if it is over the limit on its own. Requests under way keep theirs alive.
        while len(self._loaded) > 1 and self._bytes() > self._store.settings.loaded_model_bytes:
            self._loaded.popitem(last=False)
        return model

    def _bytes(self) -> int:
        tangent_cache = self._store.settings.tangent_cache_bytes
        return sum(
            model.version.size_bytes + tangent_cache * model.has_tangents for model in self._loaded.values()
        )
