"""This package turns a demand history into an instance, and replays plans over that history.

The entry points are in `importing.py`, `estimation.py` and `backtest.py`. All three rest on `demand.py`:

    periods ─▶ series ─▶ estimates ─▶ forecast ─▶ trial and calibration ─▶ the table `demand`

A *series* is the demand of one customer for one item. A *shelf* is the stock of one item at one location. An *origin*
is a period at whose start a plan is made from all that was known by then.
"""
