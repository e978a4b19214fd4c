"""Rewrites the tables in reference.md from the schema: `python docs/make_reference.py`."""

from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from spareopt.model.schema import STOCK, TABLES, Table
from spareopt.model.settings import Geography, Settings

PAGE = Path(__file__).with_name("reference.md")
START = "<!-- From the schema, by make_reference.py -->\n"
END = "<!-- End of the schema -->\n"


def _table(table: Table) -> str:
    rows = [
        f"| {f'**`{c.name}`**' if c.required else f'`{c.name}`'} | {c.kind.value} | {c.meaning} | "
        f"{c.synonyms.replace(';', ',')} |"
        for c in table.columns
    ]
    title = f"### `{table.name}`" + ("" if table.required else " (optional)")
    return "\n".join(
        [
            title,
            "",
            table.meaning,
            "",
            "| Column | Holds | Meaning | Synonyms |",
            "| --- | --- | --- | --- |",
            *rows,
            "",
        ]
    )


def _setting(name: str, field: FieldInfo) -> str:
    def code(value: Any) -> str:
        return f"`{str(value).lower()}`"

    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    default = "required" if field.is_required() else "" if field.default in (None, "", {}, ()) else code(field.default)
    return f"| `{name}` | {', '.join(map(code, choices))} | {default} | {field.description} |"


def page() -> str:
    fields = Settings.model_fields | {f"geography.{name}": field for name, field in Geography.model_fields.items()}
    settings = ["## Settings", "", "| Setting | Choices | Default | Meaning |", "| --- | --- | --- | --- |"]
    settings += [_setting(name, field) for name, field in fields.items()]
    text = PAGE.read_text(encoding="utf-8")
    schema = "\n".join([*map(_table, (*TABLES.values(), STOCK)), *settings, ""])
    return text[: text.index(START)] + START + schema + text[text.index(END) :]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
