"""The greedy baseline."""

import itertools

import pandas as pd

import spareopt


def test_it_ends_with_full_sites_among_more_than_one_batch_holds():
    """A full site and the present stock are then evaluated in different batches, whose figures differ slightly."""
    instance = spareopt.generate(network="lenders", items=3, locations=20, seed=3)
    pairs = itertools.product(instance.items["item"], instance.locations["location"][:2])
    closed = pd.DataFrame(pairs, columns=["item", "location"])
    instance = instance.replace(item_locations=closed.assign(max_stock=0))

    plan = spareopt.solve(instance, method="greedy", verify=False)

    assert plan.stock.merge(closed)["stock"].tolist() == [0] * 6
    assert plan.targets["met"].all()
