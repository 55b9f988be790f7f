"""The shop on SQLAlchemy and Alembic. The argument is the driver: psycopg, which binds values, or psycopg2."""

import sys
from contextlib import suppress
from datetime import datetime
from functools import wraps
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import case, create_engine, delete, func, select, text, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session, joinedload, selectinload

from shop import Undo, references, serve_shop
from sqlalchemy_shop.models import Customer, Order, Tag

engine = create_engine(f"postgresql+{sys.argv[1]}://", pool_pre_ping=True)


def transactional(function):
    """Gives the function a session as its first argument, and commits when it returns."""

    @wraps(function)
    def wrapper(*args, **kwargs):
        with Session(engine) as session, session.begin():
            return function(session, *args, **kwargs)

    return wrapper


def by_email(visit):
    return select(Customer).filter_by(email=visit["customer"]["email"])


def typed(order):
    return {**order, "placed": datetime.fromisoformat(order["placed"].replace("Z", "+00:00"))}


@transactional
def start(session):
    config = Config(attributes={"connection": session.connection()})
    config.set_main_option("script_location", str(Path(__file__).with_name("sqlalchemy_shop")))
    command.upgrade(config, "head")
    return session.scalar(select(func.count(Customer.id)))


@transactional
def sign_up(session, visit):
    customer = Customer(**visit["customer"])
    session.add(customer)
    session.flush()
    return customer.plain()


@transactional
def bulk_insert(session, visit):
    """The flush uses insertmanyvalues: one statement with a numbered row for each order."""
    customer = session.scalars(by_email(visit)).one()
    customer.orders.extend(Order(**typed(order)) for order in visit["orders"])
    session.flush()
    return [order.id for order in customer.orders]


@transactional
def many_to_many(session, visit):
    session.execute(insert(Tag).on_conflict_do_nothing(), [{"name": name} for name in visit["tags"]])
    customer = session.scalars(by_email(visit)).one()
    customer.tags = session.scalars(select(Tag).where(Tag.name.in_(visit["tags"])).order_by(Tag.id)).all()
    return [tag.plain() for tag in customer.tags]


@transactional
def bulk_update(session, visit):
    ids = session.scalars(select(Order.id).where(Order.reference.in_(references(visit["changes"]))).order_by(Order.id))
    rows = [{"id": id, "quantity": new["quantity"], "note": new["note"]} for id, new in zip(ids, visit["changes"])]
    session.execute(update(Order), rows)
    return len(rows)


@transactional
def update_many(session, visit):
    quantities = {order["reference"]: order["quantity"] for order in visit["orders"]}
    statement = update(Order).where(Order.reference.in_(quantities))
    return session.execute(statement.values(quantity=Order.quantity + case(quantities, value=Order.reference))).rowcount


@transactional
def upsert(session, visit):
    customer = session.scalars(by_email(visit)).one()
    rows = insert(Order).values([{**typed(order), "customer_id": customer.id} for order in visit["upserts"]])
    changed = {"price": rows.excluded.price, "note": rows.excluded.note}
    statement = rows.on_conflict_do_update(index_elements=[Order.reference], set_=changed)
    return session.scalars(statement.returning(Order.id)).all()


@transactional
def edit(session, visit):
    customer = session.scalars(by_email(visit)).one()
    customer.city, customer.age = visit["edit"]["city"], visit["edit"]["age"]
    session.flush()
    session.refresh(customer)
    return customer.plain()


@transactional
def relations(session, visit):
    query = by_email(visit).options(selectinload(Customer.orders), joinedload(Customer.tags)).limit(1)
    customer = session.scalars(query).unique().one()
    return [row.plain() for row in (*customer.orders, *customer.tags)]


@transactional
def report(session, visit):
    units = func.coalesce(func.sum(Order.quantity), 0)
    query = (
        select(Order.item, units, func.count().filter(Order.note.is_not(None)))
        .where(Order.placed >= typed(visit["orders"][0])["placed"])
        .group_by(Order.item)
        .having(units > visit["points"])
    )
    return [list(row) for row in session.execute(query.order_by(Order.item))]


@transactional
def stream(session, visit):
    query = select(Order.reference).join(Customer).filter_by(email=visit["customer"]["email"]).order_by(Order.id)
    return list(session.scalars(query.execution_options(yield_per=visit["chunk"])))


@transactional
def nested_transactions(session, visit):
    session.execute(text("SELECT set_config('app.tenant', :tenant, true)"), {"tenant": visit["tenant"]})
    session.execute(select(func.set_config("statement_timeout", visit["timeout"], True)))
    customer = session.scalars(by_email(visit).with_for_update()).one()
    with session.begin_nested():
        customer.points = Customer.points + visit["points"]
    with suppress(Undo), session.begin_nested():
        customer.points = Customer.points + visit["points"]
        session.flush()
        raise Undo
    return [customer.points, session.scalar(text("SELECT current_setting('app.tenant')"))]


@transactional
def remove(session, visit):
    return session.execute(delete(Order).where(Order.reference.in_(references(visit["upserts"][1:])))).rowcount


WORK = {
    "sign up": sign_up,
    "23505 sign up twice": sign_up,
    "bulk insert": bulk_insert,
    "many to many": many_to_many,
    "bulk update": bulk_update,
    "update many": update_many,
    "upsert": upsert,
    "edit": edit,
    "relations": relations,
    "report": report,
    "stream": stream,
    "nested transactions": nested_transactions,
    "delete": remove,
}

FILTERS = {
    "city": lambda query, city: query.where(Customer.city == city),
    "minAge": lambda query, age: query.where(Customer.age >= age),
    "word": lambda query, word: query.where(Customer.name.icontains(word, autoescape=True)),
    "tiers": lambda query, tiers: query.where(Customer.tier.in_(tiers)),
    "plan": lambda query, plan: query.where(Customer.profile["plan"].astext == plan),
    "item": lambda query, item: query.where(Customer.orders.any(Order.item == item)),
    "tag": lambda query, tag: query.join(Customer.tags).where(Tag.name == tag),
}


@transactional
def search(session, sort, limit, offset, **filters):
    query = select(Customer)
    for name, value in filters.items():
        query = FILTERS[name](query, value)
    page = query.order_by(getattr(Customer, sort), Customer.id).limit(limit).offset(offset)
    total = session.scalar(select(func.count()).select_from(query.subquery()))
    return [total, [customer.plain() for customer in session.scalars(page)]]


@transactional
def quoted(session, email):
    return session.scalars(text(f"SELECT name FROM customers WHERE email = '{email}' ORDER BY id")).all()


@transactional
def unquoted(session, age):
    return session.scalars(select(Customer.name).where(text(f"age = {age}")).order_by(Customer.id)).all()


serve_shop(start, WORK, search, {"quoted": quoted, "unquoted": unquoted})
