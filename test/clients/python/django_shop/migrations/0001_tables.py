from django.db import migrations, models


def table(model, db_table, **fields):
    key = ("id", models.AutoField(primary_key=True))
    return migrations.CreateModel(model, [key, *fields.items()], {"db_table": db_table})


class Migration(migrations.Migration):
    operations = [
        table("Tag", "tags", name=models.TextField(unique=True)),
        table(
            "Customer",
            "customers",
            email=models.TextField(unique=True),
            name=models.TextField(),
            fax=models.TextField(null=True),
            city=models.TextField(null=True),
            age=models.IntegerField(null=True),
            tier=models.CharField(max_length=10),
            profile=models.JSONField(),
            tags=models.ManyToManyField("django_shop.Tag", db_table="customer_tags"),
        ),
        table(
            "Order",
            "orders",
            customer=models.ForeignKey("django_shop.Customer", models.CASCADE, related_name="orders"),
            reference=models.TextField(unique=True),
            item=models.TextField(),
            quantity=models.IntegerField(),
            price=models.DecimalField(max_digits=10, decimal_places=2),
            note=models.TextField(null=True),
            placed=models.DateTimeField(),
        ),
    ]
