"""The `.msg` text of a message class, which makes a bag readable where the type is not installed.

It is rebuilt from the class, since not every way to install ROS lets one find the `.msg` files.
"""

from importlib import import_module
from typing import Any

from rosidl_parser import definition as idl

_MSG_NAMES = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}
_SEPARATOR = "=" * 80


def message_definition(message_class: Any) -> str:
    """The fields of `message_class`, then those of each type within it, as rosbag2 stores them."""
    nested: dict[str, str] = {}
    text = _fields(message_class, nested)
    return text + "".join(f"{_SEPARATOR}\nMSG: {name}\n{body}" for name, body in nested.items())


def _fields(message_class: Any, nested: dict[str, str]) -> str:
    fields = zip(message_class.get_fields_and_field_types(), message_class.SLOT_TYPES, strict=True)
    return "".join(f"{_type_text(kind, nested)} {name}\n" for name, kind in fields)


def _type_text(kind: Any, nested: dict[str, str]) -> str:
    """How a `.msg` file writes this type. Message types that it meets are added to `nested`."""
    if isinstance(kind, idl.AbstractNestedType):
        length = kind.size if isinstance(kind, idl.Array) else _bound(kind)
        return f"{_type_text(kind.value_type, nested)}[{length}]"
    if isinstance(kind, idl.AbstractGenericString):
        return ("wstring" if isinstance(kind, idl.AbstractWString) else "string") + _bound(kind)
    if isinstance(kind, idl.NamespacedType):
        package, *_ = kind.namespaces
        name = f"{package}/{kind.name}"
        if name not in nested:
            module = import_module(".".join(kind.namespaces))
            nested[name] = _fields(getattr(module, kind.name), nested)
        return name
    return str(_MSG_NAMES.get(kind.typename, kind.typename))


def _bound(kind: Any) -> str:
    return f"<={kind.maximum_size}" if kind.has_maximum_size() else ""
