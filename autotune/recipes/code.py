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
        self._given = _by_name(given)
        leaves = [leaf for record in records for leaf in _leaves(record)]
        self._names = [_name(leaf) for leaf in leaves]
        self._wanted = list(dict.fromkeys(_name(leaf) for leaf in leaves if _is_own(leaf)))

    def denoiser(self, record: Any) -> Denoiser:
        return self._built(record, [])

    def _built(self, record: Any, seen: list[str]) -> Denoiser:
        members = _member_records(record)
        if members is not None:
            composite = Chain if isinstance(record, list) else Blend
            return composite(*(self._built(member, seen) for member in members))
        if isinstance(record, dict) and "deconvolve" in record:
            return Deconvolution(record["deconvolve"], record["psf"])
        name = _name(record)
        denoiser = self._match(name, seen.count(name))
        seen.append(name)
        if isinstance(record, dict) and "network" in record:
            denoiser = _network(record, denoiser)
        elif not denoiser and isinstance(record, str):
            return resolve(record)
        elif not denoiser:
            raise AutotuneError(
                f"the recipe was tuned with your own denoiser {name!r}, and files hold no code: pass "
                "it again, as in autotune.load(path, denoiser=my_function), or a list if there are "
                "several"
            )
        if isinstance(denoiser, Function | Network) and isinstance(record, dict):
            denoiser = copy(denoiser)
            denoiser.name = name  # a chain's parameters are filed under it
        return denoiser

    def _match(self, name: str, earlier: int) -> Denoiser | None:
        """By name. Code that was renamed is matched in order, if that leaves no choice."""
        if same := [denoiser for label, denoiser in self._given if label == name]:
            return same[earlier % len(same)]
        missing = [wanted for wanted in self._wanted if wanted not in dict(self._given)]
        spare = [denoiser for label, denoiser in self._given if label not in self._names]
        return spare[missing.index(name)] if name in missing and len(spare) == len(missing) else None


def _by_name(given: Any) -> list[tuple[str, Denoiser]]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(name), resolve(code)) for name, code in given.items()]
    listed = given if isinstance(given, list | tuple) else [given]
    return [(member.name, member) for code in listed for member in _members(resolve(code))]


def _network(record: dict[str, Any], given: Denoiser | None) -> Network:
    """A network that the user passes again says where its file is now."""
    stated = {key: record[key] for key in ("level", "channels", "multiple", "output", "peak", "sha256")}
    moved = record_of(given) if given else None
    path = moved["network"] if isinstance(moved, dict) and "network" in moved else record["network"]
    return Network(path, **stated)


def _members(denoiser: Denoiser) -> list[Denoiser]:
    if isinstance(denoiser, Composite):
        return [leaf for member in denoiser.members for leaf in _members(member)]
    return [denoiser]


def _member_records(record: Any) -> list[Any] | None:
    if isinstance(record, list):
        return record
    return record.get("blend") if isinstance(record, dict) else None


def _leaves(record: Any) -> Iterator[Any]:
    members = _member_records(record)
    if members is not None:
        for member in members:
            yield from _leaves(member)
    elif not (isinstance(record, dict) and "deconvolve" in record):
        yield record


def _name(record: Any) -> str:
    if isinstance(record, dict):
        return str(record["name" if "network" in record else "external"])
    return str(record)


def _is_own(record: Any) -> bool:
    return isinstance(record, dict) or (record != "none" and record not in registered())
