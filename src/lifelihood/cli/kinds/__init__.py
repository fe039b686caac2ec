"""What the commands do that depends on the kind of data: a file for each kind."""

from lifelihood.cli.kinds import lifetimes, pairs, replacements  # noqa: F401
