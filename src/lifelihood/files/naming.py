"""The name and unit of a table's times."""

from lifelihood.files.layouts.table import Table
from lifelihood.files.names import is_scaled, unit_in


def name_of_times(table: Table) -> str | None:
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
