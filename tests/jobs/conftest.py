from tests.store.backends import catalog, open_store, postgresql, store

__all__ = ["catalog", "open_store", "postgresql", "store"]
