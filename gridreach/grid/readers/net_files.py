"""pandapower nets as JSON text."""

from typing import Any

import pandapower


def net_to_json(net: Any) -> str:
    """A net as the text of a pandapower JSON file."""
    return pandapower.to_json(net)


def net_from_json(text: str, name: str) -> Any:
    """A net from the text of a pandapower JSON file."""
    return pandapower.from_json_string(text)
