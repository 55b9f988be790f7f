from contextlib import suppress

from django.core.management import call_command
from django.db import connection, transaction
from django.db.models import Count, F, Prefetch, Q, Sum
from django.db.models.functions import Coalesce, TruncMonth
from django.forms import model_to_dict

from shop import Undo, references

from .models import Customer, Order, Tag


def find(visit):
    return Customer.objects.get(email=visit["customer"]["email"])


def plain(row):
    return model_to_dict(row, exclude=["tags"])


def select(sql, values=None):
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return cursor.fetchall()


def start():
    call_command("migrate", verbosity=0)
    return Customer.objects.count()


def sign_up(visit):
    return plain(Customer.objects.create(**visit["customer"]))


def bulk_insert(visit):
    customer = find(visit)
    orders = Order.objects.bulk_create([Order(customer=customer, **order) for order in visit["orders"]], batch_size=50)
    return [order.id for order in orders]


def many_to_many(visit):
    Tag.objects.bulk_create([Tag(name=name) for name in visit["tags"]], ignore_conflicts=True)
    customer = find(visit)
    customer.tags.set(Tag.objects.filter(name__in=visit["tags"]).order_by("id"))
    return customer.tags.count()


def update_or_create(visit):
    return [Tag.objects.update_or_create(name=name)[1] for name in (visit["tags"][0], visit["tenant"])]


def bulk_update(visit):
    orders = Order.objects.in_bulk(references(visit["changes"]), field_name="reference")
    for change in visit["changes"]:
        order = orders[change["reference"]]
        order.quantity, order.note = change["quantity"], change["note"]
    return Order.objects.bulk_update(orders.values(), ["quantity", "note"])


def update_many(visit):
    return Order.objects.filter(reference__in=references(visit["orders"])).update(quantity=F("quantity") + 1)


def upsert(visit):
    customer = find(visit)
    orders = Order.objects.bulk_create(
        [Order(customer=customer, **order) for order in visit["upserts"]],
        update_conflicts=True,
        unique_fields=["reference"],
        update_fields=["price", "note"],
    )
    return [order.id for order in orders]


def edit(visit):
    customer = find(visit)
    customer.city, customer.age = visit["edit"]["city"], visit["edit"]["age"]
    customer.save()
    customer.refresh_from_db()
    return plain(customer)


def relations(visit):
    latest = Prefetch("orders", Order.objects.order_by("-id")[: visit["chunk"]], to_attr="latest")
    customer = Customer.objects.prefetch_related(latest, "tags").get(email=visit["customer"]["email"])
    order = Order.objects.select_related("customer").get(reference=visit["orders"][0]["reference"])
    return [[plain(o) for o in customer.latest], sorted(tag.name for tag in customer.tags.all()), order.customer.name]


def report(visit):
    months = (
        Order.objects.filter(placed__gte=visit["orders"][0]["placed"])
        .values("item", month=TruncMonth("placed"))
        .annotate(units=Coalesce(Sum("quantity"), 0), noted=Count("id", filter=Q(note__isnull=False)))
        .filter(units__gt=visit["points"])
    )
    return list(months.order_by("item", "month"))


def iterator(visit):
    orders = Order.objects.filter(customer__email=visit["customer"]["email"]).order_by("id")
    outside = [order.reference for order in orders.iterator(chunk_size=visit["chunk"])]
    with transaction.atomic():
        return [outside, [order.note for order in orders.iterator()]]


@transaction.atomic
def nested_transactions(visit):
    select("SELECT set_config('app.tenant', %s, true)", [visit["tenant"]])
    select("SELECT set_config('statement_timeout', %s, true)", [visit["timeout"]])
    customers = Customer.objects.filter(email=visit["customer"]["email"])
    customers.select_for_update().get()
    with transaction.atomic():
        customers.update(points=F("points") + visit["points"])
    with suppress(Undo), transaction.atomic():
        customers.update(points=F("points") + visit["points"])
        raise Undo
    return [customers.get().points, select("SELECT current_setting('app.tenant')")]


def raw_sql(visit):
    sql = "SELECT id, name FROM tags WHERE name = ANY(%s) OR name LIKE %s ESCAPE '!' ORDER BY name"
    return [tag.name for tag in Tag.objects.raw(sql, [visit["tags"], visit["tenant"] + "%"])]


def delete(visit):
    return Order.objects.filter(reference__in=references(visit["upserts"][1:])).delete()


WORK = {
    "sign up": sign_up,
    "23505 sign up twice": sign_up,
    "bulk insert": bulk_insert,
    "many to many": many_to_many,
    "update or create": update_or_create,
    "bulk update": bulk_update,
    "update many": update_many,
    "upsert": upsert,
    "edit": edit,
    "relations": relations,
    "report": report,
    "iterator": iterator,
    "nested transactions": nested_transactions,
    "raw SQL": raw_sql,
    "delete": delete,
}

LOOKUPS = {
    "city": "city",
    "minAge": "age__gte",
    "word": "name__icontains",
    "tiers": "tier__in",
    "plan": "profile__plan",
    "tag": "tags__name",
}


def search(sort, limit, offset, item=None, **filters):
    customers = Customer.objects.filter(**{LOOKUPS[name]: value for name, value in filters.items()})
    if item:
        customers = customers.filter(orders__item=item).distinct()
    return [customers.count(), [plain(row) for row in customers.order_by(sort, "id")[offset : offset + limit]]]


CONCATENATE = {
    "quoted": lambda email: select(f"SELECT name FROM customers WHERE email = '{email}' ORDER BY id"),
    "unquoted": lambda age: [plain(row) for row in Customer.objects.extra(where=[f"age = {age}"]).order_by("id")],
}
