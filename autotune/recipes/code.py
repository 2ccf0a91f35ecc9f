"""Turn a recipe's records back into denoisers. A file holds no code, so the user passes their own again."""

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

from autotune.core.errors import AutotuneError
from autotune.denoisers.base import Denoiser
from autotune.denoisers.blend import Blend
from autotune.denoisers.calls import record_of
from autotune.denoisers.chain import Chain
from autotune.denoisers.composite import Composite
from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.function import Function
from autotune.denoisers.network.adapter import Network
from autotune.denoisers.registry import registered, resolve


class Code:
    """What the user passed to `load`, matched to the records by name."""

    def __init__(self, given: Any, records: list[Any]) -> None:
        if isinstance(given, Mapping):
            self._given = [(str(name), resolve(each)) for name, each in given.items()]
        else:
            listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
            self._given = [(each.name, each) for one in listed for each in _members(resolve(one))]
        self._names = [_name(leaf) for record in records for leaf in _leaves(record)]
        self._wanted = list(
            dict.fromkeys(_name(leaf) for record in records for leaf in _leaves(record) if _is_own(leaf))
        )

    def denoiser(self, record: Any) -> Denoiser:
        return self._built(record, [])

    def _built(self, record: Any, seen: list[str]) -> Denoiser:
        if (members := _member_records(record)) is not None:
            return (Chain if isinstance(record, list) else Blend)(
                *(self._built(each, seen) for each in members)
            )
        if isinstance(record, dict) and "deconvolve" in record:
            return Deconvolution(record["deconvolve"], record["psf"])
        name = _name(record)
        found = self._match(name, seen.count(name))
        seen.append(name)
        if isinstance(record, dict) and "network" in record:
            stated = {
                key: record[key] for key in ("level", "channels", "multiple", "output", "peak", "sha256")
            }
            moved = record_of(found) if found else None
            found = Network(
                (moved if isinstance(moved, dict) and "network" in moved else record)["network"], **stated
            )
        elif not found and isinstance(record, str):
            return resolve(record)
        elif not found:
            raise AutotuneError(
                f"the recipe was tuned with your own denoiser {name!r}, and files hold no code: pass "
                "it again, as in autotune.load(path, denoiser=my_function), or a list if there are "
                "several"
            )
        if isinstance(found, Function | Network) and isinstance(record, dict):
            found = copy(found)
            found.name = name  # a chain's parameters are filed under it
        return found

    def _match(self, name: str, earlier: int) -> Denoiser | None:
        """By name. Code that was renamed is matched in order, if that leaves no choice."""
        if same := [each for label, each in self._given if label == name]:
            return same[earlier % len(same)]
        missing = [each for each in self._wanted if each not in dict(self._given)]
        spare = [each for label, each in self._given if label not in self._names]
        return spare[missing.index(name)] if name in missing and len(spare) == len(missing) else None


def _members(denoiser: Denoiser) -> list[Denoiser]:
    return (
        [each for member in denoiser.members for each in _members(member)]
        if isinstance(denoiser, Composite)
        else [denoiser]
    )


def _member_records(record: Any) -> list[Any] | None:
    return record if isinstance(record, list) else record.get("blend") if isinstance(record, dict) else None


def _leaves(record: Any) -> Iterator[Any]:
    if (members := _member_records(record)) is None and not (
        isinstance(record, dict) and "deconvolve" in record
    ):
        yield record
    for member in members or ():
        yield from _leaves(member)


def _name(record: Any) -> str:
    return str(record["name" if "network" in record else "external"] if isinstance(record, dict) else record)


def _is_own(record: Any) -> bool:
    return isinstance(record, dict) or (record != "none" and record not in registered())
