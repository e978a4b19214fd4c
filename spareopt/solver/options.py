"""What a caller can set: the options of one run, and the parameters of the search."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Literal, get_args

from spareopt.model.errors import InputError, listing, suggestion, whole_number
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers

if TYPE_CHECKING:
    from spareopt.evaluators.registry import Evaluator
    from spareopt.numerics.arrays import Integers
    from spareopt.problem.previous import Previous
    from spareopt.solver.columns import Curves
    from spareopt.solver.restrictions import Restriction

Method = Literal["milp", "greedy", "enumerate"]
MasterChoice = Literal["auto", "pyomo"]
METHODS: tuple[Method, ...] = get_args(Method)
HIGHS = "highs"

# A model that a user has extended. It is given the curves and some seconds, and returns a column for each subproblem.
UsersModel = Callable[["Curves", float], "Integers | None"]


@dataclass(frozen=True, kw_only=True)
class SearchParams:
    """The parameters of the method ``milp`` that a researcher may vary.

    The defaults suit any instance. The first five steer the local search, so they have no effect where pricing is
    exact. Those that default to None follow from `effort` and the size of the catalogue: a small one is searched
    harder, since each of its items is a large part of the plan.

    Parameters
    ----------
    effort : float, default 1.0
        A factor on the work that the local search may spend on the whole catalogue.
    swaps : int, optional
        The moves of a unit between two locations that are tried from each stock vector.
    detours : int, optional
        The stock vectors that are explored beyond a local optimum.
    restarts : int, optional
        The descents from a random change to the best stock vector.
    columns : int, optional
        The stock vectors that one pricing of an item offers to the master.
    rounds : int, default 60
        The most rounds of pricing in one run of column generation, once it has a plan within the limits.
    box_step : float, default 4.0
        The factor by which a dual may change in a round of the local search. Columns that are found at far-off duals
        are wasted.
    milp_columns : int, default 400
        The columns of least reduced cost that the master MILP may take in place of the rounded relaxation's.
    milp_gap : float, default 5e-5
        The relative gap at which the master MILP stops. The default is far inside any evaluator's error.
    milp_nodes : int, default 200
        The most nodes of its branch and bound. A limit on time would make a plan depend on the machine.

    Raises
    ------
    InputError
        If a value is out of its range.

    Examples
    --------
    >>> import spareopt
    >>> thorough = spareopt.SearchParams(restarts=24, milp_gap=1e-6)
    >>> spareopt.solve(spareopt.example("small"), params=thorough, verify=False).status
    'optimal'
    """

    effort: float = 1.0
    swaps: int | None = None
    detours: int | None = None
    restarts: int | None = None
    columns: int | None = None
    rounds: int = 60
    box_step: float = 4.0
    milp_columns: int = 400
    milp_gap: float = 5e-5
    milp_nodes: int = 200

    def __post_init__(self) -> None:
        self._check_number("effort", above=0, at_most=1e6)
        self._check_number("box_step", above=1, at_most=1e6)
        self._check_number("milp_gap", above=0, at_most=1)
        for name, least in {"swaps": 0, "detours": 0, "restarts": 0, "columns": 1}.items():
            if getattr(self, name) is not None:
                self._check_count(name, least, most=1_000)
        for name in ("rounds", "milp_columns", "milp_nodes"):
            self._check_count(name, least=1, most=1_000_000_000)

    def _check_number(self, name: str, above: float, at_most: float) -> None:
        """Refuse a value outside this range, and keep it as a float."""
        value = getattr(self, name)
        if not isinstance(value, Real) or not above < float(value) <= at_most:
            raise InputError(f"{name}: {value!r} is out of range. Give a number above {above}, up to {at_most:,.0f}.")
        object.__setattr__(self, name, float(value))

    def _check_count(self, name: str, least: int, most: int) -> None:
        """Refuse a value outside this range, and keep it as an int."""
        object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How one catalogue is to be solved."""

    evaluator: "Evaluator"
    workers: Workers
    clock: Clock = field(default_factory=Clock)
    method: str = "milp"
    params: SearchParams = field(default_factory=SearchParams)
    solver: str = HIGHS  # of the MILPs, by its name in Pyomo
    always_pyomo: bool = False  # the MILP makes the final choice, even where a short cut would
    users_model: UsersModel | None = None  # it makes the final choice instead
    restrictions: Mapping[int, "Restriction"] = field(default_factory=dict)  # by item. Only the local search keeps them
    will_be_verified: bool = False  # then rough values will do, since measurements replace them
    seeks_proof: bool = True  # not where the rows leave out plans, since a proof would then be dropped
    previous: "Previous | None" = None  # the levels in force, of which the plan changes as few as it can

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            hint = suggestion(str(self.method), METHODS)
            raise InputError(f"method: {self.method!r} is not known.{hint} Use one of {listing(METHODS)}.")
        if self.previous is not None and self.method != "milp":
            raise InputError(f"previous: the method {self.method!r} cannot keep levels. Use 'milp', or leave that out.")
        if not isinstance(self.params, SearchParams):
            raise InputError(f"params: a {type(self.params).__name__} does not fit. Give a spareopt.SearchParams.")

    @property
    def needs_model(self) -> bool:
        """Whether a Pyomo model must make the final choice."""
        return self.always_pyomo or self.users_model is not None


def checked_master(master: str, method: str) -> bool:
    """Check the argument `master`, and tell whether it asks for the Pyomo MILP."""
    choices = get_args(MasterChoice)
    name = str(master).casefold()
    if name not in choices:
        raise InputError(f"master: {master!r} is not known.{suggestion(name, choices)} Use one of {listing(choices)}.")
    if name == "pyomo" and method in METHODS and method != "milp":
        raise InputError(f"master: the method {method!r} has no master. Use 'milp', or leave the master out.")
    return name == "pyomo"
