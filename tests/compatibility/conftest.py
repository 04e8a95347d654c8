from tests.store.backends import postgresql

__all__ = ["postgresql"]
