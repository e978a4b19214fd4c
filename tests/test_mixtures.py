"""Any mixture of features is refused by name, or gets a plan whose targets, cost and bound are true."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixtures import examine, mixture


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_what_is_said_of_a_plan_is_true(seed):
    assert examine(seed).faults == [], mixture(seed).features


def test_the_hard_features_meet_each_other():
    hard = {"lumpy demand", "order quantity", "laterals", "depot"}
    counts = Counter(len(hard.intersection(mixture(seed).features)) for seed in range(200))
    assert all(counts[together] > 0 for together in range(len(hard) + 1))
