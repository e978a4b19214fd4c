"""Settings for a process that is wholly ours, such as the command's. A user's own program keeps Python's defaults."""

import gc
import sys
from importlib import import_module


def collect_rarely() -> None:
    """Make the garbage collector run rarely, and not at all in a small job. It would take a tenth of the time."""
    gc.set_threshold(5_000_000, 20, 20)


def keep_pyomo_lazy() -> None:
    """Spare a run the half second in which Pyomo would import `scipy.stats` and `pyplot`, which no model here needs.

    Pyomo imports those if SciPy or Matplotlib was imported before it, and by a hook if that happens later. So it goes
    first, and its hook is taken out. It still imports them when it has a use for them.
    """
    import_module("numpy")  # Pyomo must see this one, to accept its numbers
    import_module("pyomo.common.dependencies")
    sys.meta_path[:] = [finder for finder in sys.meta_path if not type(finder).__module__.startswith("pyomo")]
