"""Dataclasses that users store, in pickles and as the fingerprints in journals and studies."""

from dataclasses import Field, field, fields
from functools import wraps
from operator import attrgetter
from typing import Any, ClassVar, TypeVar

_Class = TypeVar("_Class", bound=type[Any])


def added(default: Any) -> Any:
    """A field that earlier releases lacked. At its default it means what they did."""
    return field(default=default, metadata={"added": True})


def renamed(stored_name: str, default: Any, *, was_added: bool = False) -> Any:
    """A field that earlier releases stored under another name."""
    return field(default=default, metadata={"stored name": stored_name, "added": was_added})


def stored_name_of(attribute: Field[Any]) -> str:
    return str(attribute.metadata.get("stored name", attribute.name))


def with_earlier_names(cls: _Class) -> _Class:
    """Keep the earlier name of each `renamed` field working, as an attribute and as a keyword."""
    current = {stored_name_of(attribute): attribute.name for attribute in fields(cls)}
    aliases = {earlier: name for earlier, name in current.items() if earlier != name}
    for earlier, name in aliases.items():
        setattr(cls, earlier, property(attrgetter(name), doc=f"The earlier name of `{name}`."))
    initialise = cls.__init__

    @wraps(initialise)
    def initialise_by_either_name(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        for earlier in aliases.keys() & keywords.keys():
            keywords[aliases[earlier]] = keywords.pop(earlier)
        initialise(self, *arguments, **keywords)

    cls.__init__ = initialise_by_either_name
    return cls


class Stored:
    """Lets a dataclass change its names and gain fields, while what was stored before stays valid."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    stored_name: ClassVar[str]  # of the class, if that was different

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = {stored_name_of(attribute): attribute.name for attribute in fields(self)}
        for name, value in state.items():
            # Version 1 pickles have an underscore before some fields.
            vars(self)[names.get(name, name.lstrip("_"))] = value

    def stored_state(self) -> dict[str, Any]:
        """The state as earlier releases spelled it."""
        state = {}
        for name, value in vars(self).items():
            attribute = self.__dataclass_fields__.get(name)
            if attribute is None:
                state[name] = value
            elif not _is_unused_addition(attribute, value):
                state[stored_name_of(attribute)] = value
        return state


def _is_unused_addition(attribute: Field[Any], value: Any) -> bool:
    if not attribute.metadata.get("added"):
        return False
    return type(value) is type(attribute.default) and value == attribute.default
