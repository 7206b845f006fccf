"""The command's flags."""

import argparse
from typing import NoReturn

from bayesalt.cli.fit_flags import add_fit
from bayesalt.cli.plan_flags import add_plan
from bayesalt.common.version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayesalt: {message} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="bayesalt", description="Accelerated life tests: the MLE beside the posterior."
    )
    top.add_argument("--version", action="version", version=f"bayesalt {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    commands.add_parser("datasets", help="list the bundled data sets")
    add_fit(commands)
    add_plan(commands)
    return top
