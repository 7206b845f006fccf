"""The ``bayesalt`` command. Nothing heavy is imported until the flags have been checked."""

import os
import sys
from collections.abc import Sequence

from bayesalt.cli.flags import parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gives one line on stderr and the exit status 2."""
    flags = parser().parse_args(arguments)
    try:
        from bayesalt.cli.commands import COMMANDS
        from bayesalt.common.interrupts import interruptible
        from bayesalt.errors import DataError, FitError

        try:
            text = interruptible(COMMANDS[flags.command])(flags)
        except (DataError, FitError, OSError) as error:
            print(f"bayesalt: {' '.join(str(error).split())}", file=sys.stderr)
            return 2
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except KeyboardInterrupt:
        print("bayesalt: interrupted", file=sys.stderr)
        return 130
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or exiting tries again.
        if not isinstance(error, BrokenPipeError):  # Then a reader such as `head` has seen enough.
            print(f"bayesalt: cannot write the output: {error.strerror}", file=sys.stderr)
            return 2
    return 0
