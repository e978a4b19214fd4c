"""What a check needs to know of the place that a table came from, in order to point at its cells."""

from collections.abc import Callable
from typing import Any, Protocol

from spareopt.model.errors import Problems


class Origin(Protocol):
    place: str

    @property
    def rows(self) -> int:
        """How many it has."""

    def row_number(self, position: int) -> Any:
        """As the user sees it."""

    def header(self, column: str) -> str:
        """As the user wrote it."""

    def is_filled(self, column: str) -> Any:
        """Which rows have a cell of their own there, and not a default."""

    def is_read(self, problems: Problems, column: str) -> Any:
        """Tell which cells of a column were not reported as unreadable. The others hold a stand-in."""

    def reject(self, problems: Problems, rows: Any, column: str, complaint: str | Callable[[int], str]) -> None:
        """Report the cells of one column in the marked rows, each with its value and the complaint."""

    def doubt(self, problems: Problems, rows: Any, column: str, complaint: str | Callable[[int], str]) -> None:
        """Likewise, as warnings."""
