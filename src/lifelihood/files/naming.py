"""The name and unit of a table's times."""

from lifelihood.data import Lifetimes
from lifelihood.data.naming import with_time_name
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.names import is_scaled, unit_in


def _name(table: Table) -> str | None:
    if table.time_name:
        return table.time_name
    if column := table.columns.get("time"):
        if column.durations is not None and column.durations.any():
            return f"{column.name} ({table.duration_unit})"
        return None if column.name.isdecimal() else column.title
    # Names such as "Hours (lower)" and "Failure times" are each about only some of the rows.
    roles = ("lower", "upper", "failures", "suspensions", "start", "end")
    titles = [table.columns[role].title for role in roles if role in table.columns]
    units = {unit_in(title) for title in titles} - {None}
    return f"time ({units.pop()})" if len(units) == 1 and not any(map(is_scaled, titles)) else None


def with_name(table: Table, built: Built) -> Built:
    """The same data, which then know what their times are called."""
    if not isinstance(built.data, Lifetimes) or not (name := _name(table)):
        return built
    return built._replace(data=with_time_name(built.data, name))
