"""The simulator of any network, which defines the rules that the accelerators must agree with.

Each site keeps a heap of deliveries and a queue of those who wait. Orders may overtake each other, and each delivery
goes to whoever has waited longest. Deliveries are handled only when someone looks at the site, so there is no global
event list. Units that leave for a site together travel together, and those of one customer's order are repaired
locally, or scrapped, all or none.

`system.py` holds the state, `serving.py` the rules for waiting and lending, and `supply.py` those for replenishing.
Demand is either drawn at random (`drawn.py`) or taken from a history (`recorded.py`).
"""

from spareopt.simulation.events.drawn import run

__all__ = ["run"]
