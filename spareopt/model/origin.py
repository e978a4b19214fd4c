"""What a check needs to know of the place that a table came from, in order to point at its cells."""

from collections.abc import Callable
from typing import Any, Protocol

from spareopt.model.errors import Problems

# The end of a sentence that starts with a cell's value, or a function that makes it from the row's position.
Complaint = str | Callable[[int], str]


class Origin(Protocol):
    """The file, sheet or argument that a table was read from. `place` names it in messages."""

    place: str

    @property
    def rows(self) -> int:
        """Return the number of rows that were given."""

    def row_number(self, position: int) -> Any:
        """Return the number of a row as the user sees it."""

    def header(self, column: str) -> str:
        """Return the name of a column as the user wrote it."""

    def is_filled(self, column: str) -> Any:
        """Mark the rows that have a cell of their own in a column, and not a default."""

    def is_read(self, problems: Problems, column: str) -> Any:
        """Mark the cells of a column that were not reported as unreadable. The others hold a stand-in."""

    def reject(self, problems: Problems, rows: Any, column: str, complaint: Complaint) -> None:
        """Report the cells of one column in the marked rows as errors, each with its value and the complaint."""

    def doubt(self, problems: Problems, rows: Any, column: str, complaint: Complaint) -> None:
        """Report such cells as warnings."""
