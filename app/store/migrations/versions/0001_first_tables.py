"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _columns(kind: Any, *names: str, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names]


def upgrade() -> None:
    op.create_table("pairing", sa.Column("marker", sa.Text, primary_key=True))
    op.create_table(
        "datasets",
        *_columns(sa.Text, "id", "description"),
        *_columns(sa.Double, "created"),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "names",
        *_columns(sa.Text, "name"),
        *_columns(sa.Integer, "last_version"),
        *_columns(sa.Integer, "current_version", nullable=True),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "models",
        *_columns(sa.Text, "id", "name", "card"),
        *_columns(sa.Text, "dataset", nullable=True),
        *_columns(sa.Integer, "version"),
        *_columns(sa.BigInteger, "size_bytes"),
        *_columns(sa.Double, "created"),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name", "version", name="models_name_version"),
    )
    op.create_table(
        "keys",
        *_columns(sa.Text, "id", "name", "scope", "sha256"),
        *_columns(sa.Double, "created"),
        *_columns(sa.Double, "revoked", nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "jobs",
        *_columns(sa.Text, "id", "kind", "state", "stage", "request", "model"),
        *_columns(sa.Text, "result", "error", "dataset", nullable=True),
        *_columns(sa.Text, "lease", "lease_process", "lease_server", nullable=True),
        *_columns(sa.Integer, "attempts"),
        *_columns(sa.Integer, "version", nullable=True),
        *_columns(sa.Boolean, "has_arrays"),
        *_columns(sa.Double, "progress", "created"),
        *_columns(sa.Double, "lease_until", "started", "finished", "expires", nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("jobs_state", "jobs", ["state"])
    op.create_index("jobs_created", "jobs", ["created"])
    op.create_index("jobs_expiry", "jobs", ["has_arrays", "expires"])
