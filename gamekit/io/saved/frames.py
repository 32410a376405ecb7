"""DataFrames as JSON lists of rows."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gamekit.errors import InputError

_Split: TypeAlias = Callable[[Any, str, int], tuple[Any, Any]]
_Join: TypeAlias = Callable[[Any, Any, int], Any]

# The dtypes of pandas that have a missing value of their own.
_NULLABLE = re.compile(r"str|string|boolean|U?Int(8|16|32|64)|Float(32|64)")


def split_frame(frame: pd.DataFrame, where: str, depth: int, split: _Split) -> tuple[Any, Any]:
    """The rows as objects, and the types of the columns and the index."""
    names = [str(each) for each in frame.columns]
    if len(set(names)) < len(names):
        raise InputError(f"Cannot save {where}, in which two columns have one name.")
    columns, table = [], []
    for at, (name, label) in enumerate(zip(names, frame.columns.tolist(), strict=True)):
        cells, types = _split_column(frame.iloc[:, at], f"{name!r} in {where}", depth, split)
        renamed = {} if type(label) is str else {"label": split(label, where, depth)}
        columns.append(cells)
        table.append({"name": name, **types, **renamed})
    described: dict[str, Any] = {"table": table, "rows": len(frame)}
    index = frame.index
    if not (isinstance(index, pd.RangeIndex) and index.identical(pd.RangeIndex(len(frame)))):
        described["index"] = [
            [
                split(name, where, depth),
                _split_column(index.get_level_values(at), f"the index of {where}", depth, split),
            ]
            for at, name in enumerate(index.names)
        ]
    if frame.columns.dtype == object or frame.columns.name is not None:
        described["header"] = [
            frame.columns.dtype == object,
            split(frame.columns.name, where, depth),
        ]
    if frame.attrs:
        described["attrs"] = split(frame.attrs, f"attrs of {where}", depth)
    rows = zip(*columns, strict=True) if columns else [()] * len(frame)
    return [dict(zip(names, row, strict=True)) for row in rows], described


def _split_column(column: Any, where: str, depth: int, split: _Split) -> tuple[Any, Any]:
    dtype, types = column.dtype, {}
    if isinstance(dtype, np.dtype):
        values = column.to_numpy()
    elif isinstance(dtype, pd.CategoricalDtype) or _NULLABLE.fullmatch(dtype.name):
        values = [None if pd.isna(each) else each for each in column.tolist()]
        types["dtype"] = dtype.name
    else:
        raise InputError(f"Cannot save {where}, whose dtype is {dtype}.")
    if isinstance(dtype, pd.CategoricalDtype):
        types["categories"] = _split_column(dtype.categories, where, depth, split)
        types["ordered"] = bool(dtype.ordered)
    cells, types["cells"] = split(values, where, depth)
    return cells, types


def join_frame(data: Any, types: Any, depth: int, join: _Join) -> pd.DataFrame:
    """The DataFrame that `split_frame` took apart."""
    if not isinstance(data, list) or len(data) != types["rows"]:
        raise ValueError(f"a table does not have its stated {types['rows']} rows.")
    columns = {
        _paired(each["label"], depth, join) if "label" in each else each["name"]: _join_column(
            [row[each["name"]] for row in data], each, depth, join
        )
        for each in types["table"]
    }
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(data)))
    if "index" in types:
        names = [_paired(name, depth, join) for name, _ in types["index"]]
        levels = [_join_column(cells, kind, depth, join) for _, (cells, kind) in types["index"]]
        if len(levels) == 1:
            frame.index = pd.Index(levels[0], dtype=levels[0].dtype).rename(names[0])
        else:
            frame.index = pd.MultiIndex.from_arrays(levels, names=names)
    if "header" in types:
        as_objects, name = types["header"]
        labels = frame.columns.astype(object) if as_objects else frame.columns
        frame.columns = labels.rename(_paired(name, depth, join))
    if "attrs" in types:
        frame.attrs = _paired(types["attrs"], depth, join)
    return frame


def _join_column(cells: Any, types: Any, depth: int, join: _Join) -> Any:
    values, dtype = join(cells, types["cells"], depth), types.get("dtype")
    if dtype is None:
        return pd.Series(values, dtype=values.dtype)
    if dtype == "category":
        listed, kind = types["categories"]
        categories = pd.Index(_join_column(listed, kind, depth, join))
        if not set(values) <= {None, *categories}:
            raise ValueError("a column holds a value that is not among its categories.")
        return pd.Series(pd.Categorical(values, categories, ordered=types["ordered"]))
    if not _NULLABLE.fullmatch(dtype):
        raise ValueError(f"the dtype {dtype!r:.40} is unknown.")
    if dtype == "str" and isinstance(pd.Series([""]).dtype, np.dtype):
        dtype = object  # before pandas 3, which brought that dtype
    return pd.Series(values, dtype=dtype)


def _paired(pair: Any, depth: int, join: _Join) -> Any:
    data, types = pair
    return join(data, types, depth)
