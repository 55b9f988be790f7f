"""Makes scenarios of an application's functions and of the input that harness/shop-data.js describes."""

import json
import os
from functools import partial

from steps import describe_libpq, serve


def serve_shop(start, work, search, concatenate):
    with open(os.environ["SHOP_DATA"], encoding="utf-8") as file:
        data = json.load(file)

    def for_each_visit(step):
        return [step(visit) for visit in data["work"]]

    def searches(scenario):
        return {name: partial(search, **filters) for name, filters in data[scenario].items()}

    def texts(scenario):
        return {name: partial(concatenate[given["place"]], given["text"]) for name, given in data[scenario].items()}

    scenarios = {
        "start": {"bring the schema up to date": start},
        "work": {name: partial(for_each_visit, step) for name, step in work.items()},
        "searches": searches("searches"),
        "new searches": searches("new searches"),
        "concatenated": texts("concatenated"),
        "injected": texts("injected"),
    }
    # Both ORMs raise their own exception from the driver's.
    serve(scenarios, lambda error: describe_libpq(error.__cause__ or error))


def references(orders):
    return [order["reference"] for order in orders]


class Undo(Exception):
    """Raised to make an ORM roll a nested transaction back."""
