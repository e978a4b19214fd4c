"""Rewrites the generated parts of the manual: `python docs/make_reference.py`.

The tables of reference.md come from the schema, and those of features.md from what each method declares.
"""

from pathlib import Path
from string import ascii_uppercase
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from spareopt.evaluators.registry import EVALUATORS
from spareopt.evaluators.scope import PYTHON_FUNCTION
from spareopt.model.schema import STOCK, TABLES, Column, Table
from spareopt.model.settings import Geography, Settings
from spareopt.problem import stock_points
from spareopt.problem.detection import DEFINITIONS
from spareopt.problem.features import Support
from spareopt.simulation.simulator import CONSTANT, EVENTS, SHELVES
from spareopt.solver.bounds.lagrangian import POOLING
from spareopt.solver.bounds.reduced_cost import EXHAUSTIVE
from spareopt.solver.pricing.curves import LOCAL_SEARCH
from spareopt.solver.pricing.tree import TREES
from spareopt.solver.routes.baselines import BASELINES

DOCS = Path(__file__).parent
METHODS = {
    "Evaluators": [*(evaluator.support for evaluator in EVALUATORS.values()), PYTHON_FUNCTION],
    "Pricers, baselines and bounds": [stock_points.TABLES, TREES, LOCAL_SEARCH, EXHAUSTIVE, BASELINES, POOLING],
    "Simulators": [EVENTS, CONSTANT, SHELVES],
}


def pages() -> dict[Path, str]:
    """Return each page that has a generated part, with the text that it should have."""
    schema = [*map(_schema_table, (*TABLES.values(), STOCK)), _settings_table()]
    supports = [_support_table(title, methods) for title, methods in METHODS.items()]
    return dict([_filled("reference.md", "schema", schema), _filled("features.md", "declarations", supports)])


def _filled(name: str, source: str, parts: list[str]) -> tuple[Path, str]:
    """Return a page's path, and its text with these parts between its two marks."""
    path = DOCS / name
    start = f"<!-- From the {source}, by make_reference.py -->\n"
    end = f"<!-- End of the {source} -->\n"
    text = path.read_text(encoding="utf-8")
    return path, text[: text.index(start)] + start + "\n".join(parts) + text[text.index(end) :]


def _markdown(head: list[str], rows: list[list[str]]) -> str:
    """Write a table."""
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [head, ["---"] * len(head), *rows])


def _schema_table(table: Table) -> str:
    """Describe the columns of one table of an instance."""
    title = f"### `{table.name}`"
    if not table.required:
        title += " (optional)"
    rows = [_column_row(column) for column in table.columns]
    return f"{title}\n\n{table.meaning}\n\n" + _markdown(["Column", "Holds", "Meaning", "Synonyms"], rows)


def _column_row(column: Column) -> list[str]:
    """Describe one column. The name of a required one is bold."""
    name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
    return [name, column.kind.value, column.meaning, column.synonyms.replace(";", ",")]


def _settings_table() -> str:
    """Describe all settings."""
    fields = Settings.model_fields | {f"geography.{name}": field for name, field in Geography.model_fields.items()}
    rows = [_setting_row(name, field) for name, field in fields.items()]
    return "## Settings\n\n" + _markdown(["Setting", "Choices", "Default", "Meaning"], rows)


def _setting_row(name: str, field: FieldInfo) -> list[str]:
    """Describe one setting."""
    kinds = (field.annotation, *get_args(field.annotation))  # a setting may take a keyword or a number
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    if field.is_required():
        default = "required"
    elif field.default in (None, "", {}, ()):
        default = ""
    else:
        default = _code(field.default)
    return [f"`{name}`", ", ".join(map(_code, choices)), default, str(field.description)]


def _code(value: Any) -> str:
    return f"`{str(value).lower()}`"


def _support_table(title: str, methods: list[Support]) -> str:
    """Show which of these methods supports each feature."""
    rows = [
        [definition.name, *(_support_cell(method, feature) for method in methods)]
        for feature, definition in DEFINITIONS.items()
    ]
    return f"## {title}\n\n" + _markdown(["Feature", *(method.name for method in methods)], rows)


def _support_cell(method: Support, feature: int) -> str:
    """Return nothing for a feature that is refused, and otherwise the letters of its exact sets, or a tick."""
    if not method.accepts(feature):
        return ""
    letters = [letter for letter, exact in zip(ascii_uppercase, method.exact_for, strict=False) if exact & feature]
    return " ".join(letters) or "✓"


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, encoding="utf-8")
