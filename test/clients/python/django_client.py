"""The shop on Django. With the argument "server", Django binds values on the server; by default it pastes them."""

import os
import sys

import django
from django.conf import settings

from shop import serve_shop

settings.configure(
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": os.environ["PGDATABASE"],
            "OPTIONS": {"server_side_binding": sys.argv[1:] == ["server"]},
        }
    },
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", "django_shop"],
    TIME_ZONE="UTC",
)
django.setup()

# Models can be imported only once Django is set up.
from django_shop import actions

serve_shop(actions.start, actions.WORK, actions.search, actions.CONCATENATE)
