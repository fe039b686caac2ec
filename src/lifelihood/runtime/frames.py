"""Tables from any library, such as polars or Arrow, as the pandas tables that we work with."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import narwhals as nw
    import pandas as pd

# narwhals takes a while to import, so it is asked only about what has one of these.
_SIGNS_OF_A_TABLE = ("collect_schema", "__arrow_c_stream__", "__narwhals_series__", "columns")


def _series(column: "nw.Series[Any]") -> "pd.Series":
    """Not by narwhals' own `to_pandas`, for which polars needs Arrow to be installed."""
    import narwhals as nw
    import pandas as pd

    if column.dtype.is_numeric():
        whole = column.dtype.is_integer() and not column.null_count()
        return pd.Series(
            (column if whole else column.cast(nw.Float64)).to_numpy(), name=column.name
        )
    if isinstance(column.dtype, nw.Enum):
        return pd.Series(
            pd.Categorical(column.to_list(), column.dtype.categories), name=column.name
        )
    is_label = isinstance(column.dtype, nw.Categorical)
    return pd.Series(column.to_list(), name=column.name, dtype="category" if is_label else None)


def as_pandas(value: object) -> Any:
    """Another library's table or column as a DataFrame or a Series. Anything else is unchanged."""
    kind = type(value)
    if kind.__module__.startswith("pandas") or not any(hasattr(kind, s) for s in _SIGNS_OF_A_TABLE):
        return value
    import narwhals as nw
    import pandas as pd

    if isinstance(value, (pd.DataFrame, pd.Series)):
        return value
    table: Any = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(table, nw.Series):
        return _series(table)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    elif not isinstance(table, nw.DataFrame):
        if not hasattr(value, "__arrow_c_stream__") or not hasattr(value, "schema"):
            return value
        table = nw.from_arrow(table, backend="pyarrow")
    return pd.DataFrame({column.name: _series(column) for column in table.iter_columns()})
