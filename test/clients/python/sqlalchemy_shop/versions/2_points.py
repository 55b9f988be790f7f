import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade():
    op.add_column("customers", sa.Column("points", sa.Integer, nullable=False, server_default="0"))
    op.drop_column("customers", "fax")
