"""Quantities are saved under a model's name, for all of its versions."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("names", sa.Column("quantities", sa.Text))
