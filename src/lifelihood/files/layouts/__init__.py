"""From columns with known roles to data: a file for each layout."""

from collections.abc import Callable

from lifelihood.files.layouts import bounds, dated, lists, nevada, pairs, replacements, times
from lifelihood.files.layouts import lifetimes as lifetimes
from lifelihood.files.layouts.table import Built, Table

BUILDERS: dict[str, Callable[[Table], Built]] = {
    "times": times.build,
    "bounds": bounds.build,
    "dates": dated.build,
    "lists": lists.build,
    "nevada": nevada.build,
    "pairs": pairs.build,
    "replacements": replacements.build,
}
