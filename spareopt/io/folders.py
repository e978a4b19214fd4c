"""List the files of a folder that count, for reading an instance from it and for writing into it."""

from pathlib import Path

from spareopt.model.errors import InputError


def files_in(folder: Path) -> dict[str, Path]:
    """Return what a folder holds by name in lower case, without hidden files and a spreadsheet's locks."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: it cannot be read ({error.strerror}). Check its permissions.") from None
    return {path.name.casefold(): path for path in paths}
