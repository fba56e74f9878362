"""Match the rows of pandas objects by their index. Anything without an index is matched by position."""

from typing import Any

from mcpower.errors import InputError


def index_of(values: Any) -> Any:
    import pandas as pd

    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def aligned(values: Any, name: str, index: Any, owner: str, notes: list[str], may_have_more: bool = False) -> Any:
    """`values` with its rows in the order of `index`, which belongs to `owner`."""
    own = index_of(values)
    if own is None or index is None or own.equals(index):
        return values
    remedy = f"Take both from one DataFrame; or, to match the rows by position, pass {name}.to_numpy()."
    if not (own.is_unique and index.is_unique):
        raise InputError(f"{name} and {owner} have different indexes, and a label is repeated. {remedy}")
    ours, theirs = set(own), set(index)
    absent = [(label, owner, name) for label in index if label not in ours]
    if not may_have_more:
        absent += [(label, name, owner) for label in own if label not in theirs]
    if absent:
        label, has, lacks = absent[0]
        raise InputError(f"{name} and {owner} have different indexes: {label!r} is in {has}, not in {lacks}. {remedy}")
    notes.append(
        f"The rows of {name} were matched to those of {owner} by their index, which differs in order or length. "
        f"To match them by position, pass {name}.to_numpy()."
    )
    return values.iloc[own.get_indexer(index)]


def looks_reordered(values: Any) -> bool:
    """Whether its index holds row numbers that are out of order, as after sort_values."""
    own = index_of(values)
    return own is not None and own.dtype.kind in "iu" and not own.is_monotonic_increasing
