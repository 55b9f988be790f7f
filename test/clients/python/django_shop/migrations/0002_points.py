from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("django_shop", "0001_tables")]
    operations = [
        migrations.AddField("Customer", "points", models.IntegerField(default=0)),
        migrations.RemoveField("Customer", "fax"),
    ]
