"""Nested dataclasses as JSON and a few flat arrays, and back.

Every field is stored under its own name, so the names of the classes in `STORED` and of their fields are
part of the format. A field that a file lacks takes its default. A new field must therefore default to what
the code did before it was added.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import xarray as xr

from climspline.errors import InputError
from climspline.storage.stored_classes import STORED

_TREE = "tree"


class _Writer:
    def __init__(self, shared: Mapping[str, Any]) -> None:
        self.arrays: dict[str, list[np.ndarray]] = {}
        self._sizes: dict[str, int] = {}
        self._shared = {id(item): name for name, item in shared.items()}
        # Objects are kept beside their numbers, so that no later object can take the same id.
        self._seen: dict[int, tuple[int, Any]] = {}

    def node(self, item: Any) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        if item is None or isinstance(item, str | int | float):
            return item
        if isinstance(item, list):
            return [self.node(each) for each in item]
        if isinstance(item, tuple):
            return {"tuple": [self.node(each) for each in item]}
        if isinstance(item, Mapping):
            return {"pairs": [[self.node(key), self.node(value)] for key, value in item.items()]}
        if id(item) in self._shared:
            return {"shared": self._shared[id(item)]}
        if id(item) in self._seen:
            return {"same": self._seen[id(item)][0]}
        node = self._array(item) if isinstance(item, np.ndarray) else self._object(item)
        self._seen[id(item)] = (len(self._seen), item)
        return node

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        kind = array.dtype.name
        flat = np.packbits(array) if kind == "bool" else array.ravel()
        start = self._sizes.get(kind, 0)
        self._sizes[kind] = start + flat.size
        self.arrays.setdefault(kind, []).append(flat)
        return {"array": kind, "start": start, "stop": start + flat.size, "shape": array.shape}

    def _object(self, item: Any) -> dict[str, Any]:
        name = type(item).__name__
        if not is_dataclass(item) or STORED.get(name) is not type(item):
            raise InputError(f"This fit cannot be saved, since the format has no place for its {name}.")
        return {
            "class": name,
            "fields": {each.name: self.node(getattr(item, each.name)) for each in fields(item)},
        }


class _Reader:
    def __init__(self, group: xr.Dataset, shared: Mapping[str, Any]) -> None:
        self._group = group
        self._shared = shared
        self._seen: list[Any] = []

    def item(self, node: Any) -> Any:
        match node:
            case list():
                return [self.item(each) for each in node]
            case {"tuple": parts}:
                return tuple(self.item(parts))
            case {"pairs": pairs}:
                return dict(self.item(pairs))
            case {"shared": name}:
                return self._shared[name]
            case {"same": number}:
                return self._seen[number]
            case {"array": kind, "start": start, "stop": stop, "shape": shape}:
                flat = self._group[f"{_TREE}_{kind}"].values[start:stop]
                flat = np.unpackbits(flat, count=int(np.prod(shape))).view(bool) if kind == "bool" else flat
                self._seen.append(flat.reshape(shape))
            case {"class": name, "fields": stored}:
                self._seen.append(STORED[name](**{key: self.item(value) for key, value in stored.items()}))
            case _:
                return node
        return self._seen[-1]


def tree_group(item: Any, **shared: Any) -> xr.Dataset:
    """The `shared` objects are stored elsewhere, and only named here."""
    writer = _Writer(shared)
    text = json.dumps(writer.node(item))
    names = {kind: f"{_TREE}_{kind}" for kind in writer.arrays}
    arrays = {name: (f"{name}_axis", np.concatenate(writer.arrays[kind])) for kind, name in names.items()}
    return xr.Dataset(arrays, attrs={_TREE: text})


def read_tree(group: xr.Dataset, **shared: Any) -> Any:
    """What `tree_group` was given. It builds only the `STORED` classes, and so runs no code from the file."""
    return _Reader(group, shared).item(json.loads(group.attrs[_TREE]))
