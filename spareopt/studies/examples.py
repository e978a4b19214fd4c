"""The instances that come with the package."""

from pathlib import Path

from spareopt.io.writing import check_new_folder, write_files
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.instance import Instance
from spareopt.reading import read

_PACKAGE = Path(__file__).parents[1]
# A wheel has them inside the package; a checkout has them beside it.
INSTANCES = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"


def example(name: str, folder: str | Path | None = None) -> Instance:
    """A bundled instance, such as `small` or `europe`, copied to `folder` if one is given."""
    names = sorted(path.parent.name for path in INSTANCES.glob("*/settings.toml"))
    if name not in names:
        raise InputError(f"example: {name!r} is not known.{suggestion(name, names)} Use one of {listing(names, 20)}.")
    if folder is None:
        return read(INSTANCES / name)
    check_new_folder(Path(folder))
    write_files(Path(folder), {path.name: path.read_bytes() for path in (INSTANCES / name).iterdir() if path.is_file()})
    return read(folder)
