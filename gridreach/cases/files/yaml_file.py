"""Reading YAML without its traps: repeated keys, octal numbers, and `no` as a boolean."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import yaml

from gridreach.errors import InputError
from gridreach.text import read_text

LIMIT_MB = 2
LIMIT_VALUES = 500_000
LIMIT_DEPTH = 30


class _Loader(yaml.SafeLoader):
    """Plain scalars are typed as in YAML 1.2, and all others stay text."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        """PyYAML trusts a tag such as `!!timestamp`, and fails in many ways on what follows it."""
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):
            tag = node.tag.rpartition(":")[2]
            if tag == "timestamp":
                self.recursive_objects.pop(node, None)  # or an alias of it would seem a loop
                return node.value  # as text, it is judged by the key that takes it
            problem = f"{node.value!r:.60} is not a !!{tag}; correct it, or leave the tag out"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,30})",
    "float": r"[-+]?((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)


class YamlFile:
    """The `content` of a file, and the line on which any key stands."""

    def __init__(self, path: Path) -> None:
        self._path, self._values = path, 0
        # Editors and web pages leave tabs and non-breaking spaces, which YAML does not allow.
        text = read_text(path, LIMIT_MB).replace("\u00a0", " ").expandtabs(4)
        try:
            loader = _Loader(text)
            self._root = loader.get_single_node()
            if self._root is not None:
                self._check(self._root, depth=0)
            self.content = None if self._root is None else loader.construct_document(self._root)
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            cause = ", ".join(filter(None, [error.context, error.problem]))
            raise InputError(f"{path}{line}: not valid YAML: {cause}") from None
        except InputError:
            raise
        except RecursionError:
            raise InputError(f"{path}: nested past the limit of {LIMIT_DEPTH} levels") from None
        except (yaml.YAMLError, ValueError) as error:
            raise InputError(f"{path}: not valid YAML: {error}") from None

    def line(self, location: Sequence[int | str]) -> int:
        """The line of a nested key, or of the nearest key above it that the file has."""
        node, line = self._root, 1
        for key in location:
            found = []
            if isinstance(node, yaml.MappingNode):
                found = [pair for pair in node.value if pair[0].value == str(key)]
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int):
                found = [(item, item) for item in node.value[key : key + 1]]
            if not found:
                break
            line, node = found[0][0].start_mark.line + 1, found[0][1]
        return line

    def _check(self, node: yaml.Node, depth: int) -> None:
        """Walk the file as its aliases expand it, stopping at the limits."""
        self._values += 1
        if self._values > LIMIT_VALUES or depth > LIMIT_DEPTH:
            raise InputError(
                f"{self._path}: expands past the limit of {LIMIT_VALUES:,} values or "
                f"{LIMIT_DEPTH} levels. Put long series and tables in files of their own"
            )
        if isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                    cause = "is given twice" if isinstance(key.value, str) else "is not a name"
                    name = f" {key.value!r}" if isinstance(key.value, str) else ""
                    raise InputError(
                        f"{self._path}, line {key.start_mark.line + 1}: the key{name} {cause}"
                    )
                seen.add(key.value)
                self._check(value, depth + 1)
        elif isinstance(node, yaml.SequenceNode):
            for item in node.value:
                self._check(item, depth + 1)
