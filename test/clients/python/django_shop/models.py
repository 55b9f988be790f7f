from django.db import models


class Tag(models.Model):
    name = models.TextField(unique=True)

    class Meta:
        db_table = "tags"


class Customer(models.Model):
    email = models.TextField(unique=True)
    name = models.TextField()
    city = models.TextField(null=True)
    age = models.IntegerField(null=True)
    tier = models.CharField(max_length=10)
    profile = models.JSONField()
    points = models.IntegerField(default=0)
    tags = models.ManyToManyField(Tag, db_table="customer_tags")

    class Meta:
        db_table = "customers"


class Order(models.Model):
    customer = models.ForeignKey(Customer, models.CASCADE, related_name="orders")
    reference = models.TextField(unique=True)
    item = models.TextField()
    quantity = models.IntegerField()
    price = models.DecimalField(max_digits=10, decimal_places=2)
    note = models.TextField(null=True)
    placed = models.DateTimeField()

    class Meta:
        db_table = "orders"
