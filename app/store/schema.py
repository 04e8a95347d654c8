"""The catalog's tables. A change here needs a file in migrations/versions and a new `REVISION`."""

import json
from typing import Any

import sqlalchemy as sa

REVISION = "0004"


class _Json(sa.TypeDecorator[Any]):
    """JSON as ASCII text: unlike PostgreSQL's own types it holds NaN and any character that a user sends."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str | None:
        return None if value is None else json.dumps(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return None if value is None else json.loads(value)


metadata = sa.MetaData()

# For a catalog outside the store's folder, one row: the name of a file that only the right folder holds.
pairing = sa.Table("pairing", metadata, sa.Column("marker", sa.Text, primary_key=True))

# Times are seconds since 1970.
datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("description", _Json, nullable=False),
    sa.Column("created", sa.Double, nullable=False),
    sa.Column("name", sa.Text),
    sa.Index("datasets_name", "name", unique=True),
)

# A name's row outlives its versions, so that no version number is given twice.
names = sa.Table(
    "names",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
    sa.Column("current_version", sa.Integer),
    sa.Column("quantities", _Json),  # those that are saved, by their names
)

models = sa.Table(
    "models",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("card", _Json, nullable=False),
    sa.Column("dataset", sa.Text),
    sa.Column("size_bytes", sa.BigInteger, nullable=False),
    sa.Column("created", sa.Double, nullable=False),
    sa.UniqueConstraint("name", "version", name="models_name_version"),
)

keys = sa.Table(
    "keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("scope", sa.Text, nullable=False),
    sa.Column("sha256", sa.Text, nullable=False),
    sa.Column("created", sa.Double, nullable=False),
    sa.Column("revoked", sa.Double),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("stage", sa.Text, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("request", _Json, nullable=False),
    sa.Column("result", _Json),
    sa.Column("error", _Json),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("version", sa.Integer),
    sa.Column("dataset", sa.Text),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("has_arrays", sa.Boolean, nullable=False),
    sa.Column("lease", sa.Text),
    sa.Column("lease_process", sa.Text),
    sa.Column("lease_server", sa.Text),
    sa.Column("lease_until", sa.Double),
    sa.Column("created", sa.Double, nullable=False),
    sa.Column("started", sa.Double),
    sa.Column("finished", sa.Double),
    sa.Column("expires", sa.Double),
    sa.Column("owner", sa.Text),
    sa.Column("result_bytes", sa.BigInteger),  # as foreseen when it was submitted; null before revision 0003
    sa.Index("jobs_state", "state"),
    sa.Index("jobs_created", "created"),
    sa.Index("jobs_expiry", "has_arrays", "expires"),
)
