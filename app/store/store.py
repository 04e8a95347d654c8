"""The store as one object."""

from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Self

from app.errors import NotFoundError
from app.settings import Settings
from app.store.catalog import Catalog
from app.store.database import Database
from app.store.datasets import Datasets
from app.store.folder import Folder
from app.store.jobs import Jobs
from app.store.keys import Keys
from app.store.leases import Leases
from app.store.models import Models
from app.store.space import Space

CATALOG_FILE = "catalog.sqlite"


class Store:
    """Datasets, models, keys and jobs. Any number of threads, processes and machines may open one store."""

    def __init__(self, settings: Settings, *, create: bool = True) -> None:
        self.settings = settings
        url = settings.database_url.get_secret_value() if settings.database_url else None
        if not (create or (settings.store.expanduser() / ("models" if url else CATALOG_FILE)).exists()):
            raise NotFoundError(
                f"There is no store in {settings.store}; use the server's --store and GHMAPS_DATABASE_URL."
            )
        with ExitStack() as opened:
            self.folder = Folder(settings.store)
            opened.callback(self.folder.close)
            database = Database(url or self.folder.root / CATALOG_FILE)
            opened.callback(database.close)
            with self.folder.locked():
                database.migrate()
            self.catalog = Catalog(database, self.folder)
            if url:
                self.catalog.check_pairing()
            self.models = Models(self.catalog, settings)
            self.keys = Keys(self.catalog, settings)
            self._opened = opened.pop_all()
        self.datasets = Datasets(self.catalog)
        self.space = Space(self.catalog, settings)
        self.jobs = Jobs(self.catalog, self.datasets, self.space, settings)
        self.leases = Leases(self.catalog, settings)

    def scratch(self) -> AbstractContextManager[Path]:
        """A temporary folder on the store's disk."""
        return self.folder.scratch()

    def ping(self) -> None:
        """Raise UnavailableError unless the catalog answers."""
        self.catalog.database.revision()

    def sweep(self) -> None:
        """Remove expired results, the oldest jobs, and whatever dead processes have left behind."""
        self.folder.remove_abandoned()
        self.catalog.settle()
        self.jobs.expire_results()
        self.jobs.forget_oldest()
        self.folder.keep_reserve()

    def close(self) -> None:
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
