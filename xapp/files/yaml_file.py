"""YAML to a validated model, with errors that give the line and the key."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from xapp.common.errors import UserError
from xapp.files.schema import explain
from xapp.files.text import read_text

Model = TypeVar("Model", bound=BaseModel)
Where = tuple[int | str, ...]

MAX_YAML_BYTES = 2 * 2**20
MAX_NESTING = 32
MAX_VALUES = 500_000
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_MOST_ERRORS = 10
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Document:
    """Builds plain data in which every scalar is text, and notes the line of each value.

    The model then decides what a scalar is. YAML's own guesses would read `1e-3` as text, and
    the cell IDs `010` and `no` as 8 and false.
    """

    def __init__(self, text: str, name: str) -> None:
        self.lines: dict[Where, int] = {}
        self._name = name
        self._values = 0
        try:
            self._check_nesting(text)
            root = yaml.compose(text, _Loader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line if error.problem_mark else 0
            raise self._error(
                line, _syntax_cause(error, text.split("\n")[max(0, line - 1) : line + 1])
            ) from error
        except yaml.YAMLError as error:
            raise UserError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from error
        self.data = None if root is None else self._build(root, ())

    def _check_nesting(self, text: str) -> None:
        # Composing recurses, so the depth is checked on the flat stream of events first.
        depth = 0
        for count, event in enumerate(yaml.parse(text, _Loader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            self._check_size(event.start_mark.line if event.start_mark else 0, depth, count // 2)

    def _check_size(self, line: int, depth: int, values: int) -> None:
        if depth > MAX_NESTING:
            raise self._error(line, _TOO_DEEP)
        if values > MAX_VALUES:
            raise self._error(line, f"more than the limit of {MAX_VALUES} values, aliases included")

    def _build(self, node: yaml.Node, where: Where) -> Any:
        self._values += 1
        self._check_size(node.start_mark.line, len(where), self._values)
        self.lines.setdefault(where, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*where, index)) for index, item in enumerate(node.value)]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key.start_mark.line, "a key must be plain text")
            if key.value in own:
                raise self._error(key.start_mark.line, f"{key.value!r} is given twice")
            self.lines[(*where, key.value)] = key.start_mark.line + 1
            built = self._build(value, (*where, key.value))
            if not key.tag.endswith(":merge"):
                own[key.value] = built
                continue
            for source in built if isinstance(built, list) else [built]:
                if not isinstance(source, dict):
                    raise self._error(key.start_mark.line, "only `key: value` lines can be merged")
                inherited = source | inherited
        return inherited | own

    def _error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self._name}, line {line + 1}: {cause}")


def _syntax_cause(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    if any(re.match(r" *\t", line) for line in lines):
        return "indented with a tab; YAML allows only spaces"
    if any(re.search(r"^ *\xa0|:\xa0", line) for line in lines):
        return "a no-break space, as pasted from a web page, is not a space in YAML"
    if "nesting depth" in str(error.problem):  # The scanner's own guard, which reads ahead.
        return _TOO_DEEP
    opened = (
        f" ({error.context} at line {error.context_mark.line + 1})" if error.context_mark else ""
    )
    return f"not valid YAML: {error.problem}{opened}"


def _assign(data: Any, change: str) -> Where:
    """Apply `a.b.0.c=value`, or `a.b[0].c=value`, to `data`, and return where that is."""
    dotted, equals, text = change.partition("=")
    if not equals or not dotted:
        raise UserError(f"--set {change}: expected KEY=VALUE, such as timing.k2=4")
    where: list[int | str] = []
    parent = data
    for key in re.sub(r"\[\s*([^]]*?)\s*]", r".\1", dotted.strip()).split("."):
        if where:
            if isinstance(parent, dict) and parent.get(where[-1]) is None:
                parent[where[-1]] = {}
            parent = parent[where[-1]]
        if isinstance(parent, list) and key.isdecimal() and int(key) < len(parent):
            where.append(int(key))
        elif isinstance(parent, dict):
            where.append(key)
        else:
            raise UserError(f"--set {change}: there is no {key!r} in {_dotted(tuple(where))}")
    parent[where[-1]] = _Document(text, f"--set {dotted}").data
    return tuple(where)


def _dotted(where: Where) -> str:
    return ".".join(str(part)[:60] for part in where)


def _as_written(where: tuple[Any, ...], data: Any) -> Where:
    """Drop what pydantic adds to a location: union tags, and indexes into a lone value."""
    written: list[int | str] = []
    for index, part in enumerate(where):
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and isinstance(part, int)
        ):
            written.append(part)
            data = data[part]
        elif isinstance(data, dict) and index == len(where) - 1 and part != data.get("kind"):
            written += [] if part == "[key]" else [part]
    return tuple(written)


def parse_yaml(text: str, name: str) -> Any:
    """Another program's file as plain data, in which every scalar is text."""
    return _Document(text, name).data


def load_yaml(
    path: Path,
    model: type[Model],
    changes: Sequence[str] = (),
    section: str = "",
    folder: Path | None = None,
) -> Model:
    """Read `path`, or its `section` if it has one, after applying `key.key=value` changes.

    The paths that it gives start from `folder`, which is by default its own.
    """
    document = _Document(read_text(path, MAX_YAML_BYTES), str(path))
    data = {} if document.data is None else document.data
    changed = [_assign(data, change) for change in changes]
    root = (section,) if section and isinstance(data, dict) and section in data else ()
    try:
        return model.model_validate(
            data[section] if root else data, context={"folder": folder or path.parent}
        )
    except ValidationError as failure:
        messages = []
        for error in failure.errors()[:_MOST_ERRORS]:
            where, cause = explain(error)
            where = nearest = _as_written(root + where, data)
            while nearest and nearest not in document.lines:
                nearest = nearest[:-1]
            place = f"{path}, line {document.lines.get(nearest, 1)}" if where else str(path)
            if where and any(where[: len(key)] == key[: len(where)] for key in changed):
                place = f"{path} with --set"
            messages.append(": ".join(filter(None, (place, _dotted(where), cause))))
        raise UserError("\n".join(messages)) from failure
