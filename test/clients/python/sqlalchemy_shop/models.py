from datetime import datetime
from decimal import Decimal

from sqlalchemy import Column, DateTime, Enum, ForeignKey, Table
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship


class Base(DeclarativeBase):
    id: Mapped[int] = mapped_column(primary_key=True)

    def plain(self):
        return {column.key: getattr(self, column.key) for column in self.__table__.columns}


customer_tags = Table(
    "customer_tags",
    Base.metadata,
    Column("customer_id", ForeignKey("customers.id"), primary_key=True),
    Column("tag_id", ForeignKey("tags.id"), primary_key=True),
)


class Tag(Base):
    __tablename__ = "tags"
    name: Mapped[str]


class Customer(Base):
    __tablename__ = "customers"
    email: Mapped[str]
    name: Mapped[str]
    city: Mapped[str | None]
    age: Mapped[int | None]
    tier: Mapped[str] = mapped_column(Enum("basic", "silver", "gold", name="tier"))
    profile: Mapped[dict] = mapped_column(JSONB)
    points: Mapped[int] = mapped_column(server_default="0")
    orders: Mapped[list["Order"]] = relationship(order_by="Order.id")
    tags: Mapped[list[Tag]] = relationship(secondary=customer_tags, order_by=Tag.name)


class Order(Base):
    __tablename__ = "orders"
    customer_id: Mapped[int] = mapped_column(ForeignKey("customers.id"))
    reference: Mapped[str]
    item: Mapped[str]
    quantity: Mapped[int]
    price: Mapped[Decimal]
    note: Mapped[str | None]
    placed: Mapped[datetime] = mapped_column(DateTime(timezone=True))
