"""What the reader does with `Lifetimes`, whichever layout built them."""

from lifelihood.data import Lifetimes
from lifelihood.data.naming import with_time_name
from lifelihood.files.describing import with_description
from lifelihood.files.doubts import about_lives
from lifelihood.files.layouts import kinds
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.naming import name_of_times
from lifelihood.files.warranty import about_censoring, censored_at, falls_silent

kinds.ends_with_warranty.register(Lifetimes, falls_silent)


@kinds.completed.register
def _completed(data: Lifetimes, built: Built, table: Table) -> Built:
    built, name = with_description(table, built), name_of_times(table)
    return built._replace(data=with_time_name(built.data, name)) if name else built


@kinds.doubts_about.register
def _doubts_about(data: Lifetimes, table: Table) -> list[str]:
    if table.roles.layout == "nevada":
        return []
    if table.roles.layout == "lists":
        # Its rows are not the units, so only the columns can be judged.
        return kinds.doubts_about.dispatch(object)(data, table)
    return about_lives(table.roles, data, table.numbers.mark)


@kinds.under_warranty.register
def _under_warranty(data: Lifetimes, warranty: float) -> tuple[Lifetimes, list[str], list[str]]:
    return censored_at(data, warranty), *about_censoring(data, warranty)
