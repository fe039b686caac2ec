"""The `lifelihood` command."""

import os
import sys
from collections.abc import Sequence

from lifelihood.cli import process
from lifelihood.cli.arguments import as_flags, parser
from lifelihood.runtime.workers import no_interrupt_lost

__all__ = ["main"]


def _fail(message: str) -> int:
    print(f"lifelihood: {as_flags(message)}", file=sys.stderr)
    return 2


@no_interrupt_lost()
def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 for an answer, 1 if the data have no estimate, and 2 for bad input."""
    owns_process = argv is None and "jax" not in sys.modules
    args = parser().parse_args(argv)
    args.words = sys.argv[1:] if argv is None else list(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Only now, so that --help does not wait for JAX.
        process.prepare()
        from lifelihood.cli import commands

        with process.missing_letters_told_once():
            status = getattr(commands, args.command)(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, TypeError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("there is not enough memory for this")
    except KeyboardInterrupt:
        if owns_process:
            process.leave_at_once(130)
        return 130
