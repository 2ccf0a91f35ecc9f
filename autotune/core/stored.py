"""Dataclasses that users store, in pickles and as the fingerprints in journals and studies."""

from dataclasses import field, fields
from typing import Any, ClassVar


def added(default: Any) -> Any:
    """A field that earlier releases lacked. At its default it means what they did."""
    return field(default=default, metadata={"added": True})


def renamed(stored_name: str, default: Any) -> Any:
    """A field that earlier releases stored under another name."""
    return field(default=default, metadata={"stored name": stored_name})


class Stored:
    """Lets a dataclass change its names and gain fields, while what was stored before stays valid."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    stored_name: ClassVar[str]  # of the class, if that was different

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = {each.metadata.get("stored name"): each.name for each in fields(self)}
        # Version 1 pickles have an underscore before some fields.
        vars(self).update({names.get(name, name.lstrip("_")): value for name, value in state.items()})

    def stored_state(self) -> dict[str, Any]:
        """The state as earlier releases spelled it."""
        known, state = self.__dataclass_fields__, {}
        for name, value in vars(self).items():
            notes = known[name].metadata if name in known else {}
            if not (
                notes.get("added")
                and type(value) is type(known[name].default)
                and value == known[name].default
            ):
                state[notes.get("stored name", name)] = value
        return state
