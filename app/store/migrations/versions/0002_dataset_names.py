"""Datasets may have names."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("name", sa.Text))
    op.create_index("datasets_name", "datasets", ["name"], unique=True)
