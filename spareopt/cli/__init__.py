"""The command line: arguments only. Heavy modules are imported inside the commands, so that help is quick."""


def main() -> None:
    from spareopt.cli.commands import app

    app(prog_name="spareopt")
