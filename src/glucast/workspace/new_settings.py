"""Adds the settings that a params.yaml lacks, as text, so that every value and comment of the user's stays in place.

A setting is a key at the top or in a section. What lies deeper, such as the families in `tune.trials`, is its value.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import yaml
from yaml import MappingNode, Node

Settings = dict[str, Any]


def with_defaults(given: Settings, defaults: Settings) -> Settings:
    sections = {
        key: default | given[key]
        for key, default in defaults.items()
        if isinstance(default, dict) and isinstance(given.get(key), dict)
    }
    return defaults | given | sections


def missing_settings(given: Settings, defaults: Settings) -> list[str]:
    """As `section.key`, or the name alone of a whole section."""
    full = with_defaults(given, defaults)
    inner = (
        f"{key}.{each}" for key in given if full[key] != given[key] for each in full[key] if each not in given[key]
    )
    return [*(key for key in full if key not in given), *inner]


def completed(text: str, template: str) -> str:
    """`text` with the template's lines for what it lacks.

    A layout that cannot take them, such as one with aliases or all on one line, is written afresh below its comments.
    """
    wanted = with_defaults(yaml.safe_load(text) or {}, yaml.safe_load(template))
    result = text if text.endswith("\n") or not text else f"{text}\n"
    for at, addition in sorted(_insertions(result, template), key=lambda each: each[0])[::-1]:
        result = result[:at] + addition + result[at:]
    try:
        if yaml.safe_load(result) == wanted:
            return result
    except yaml.YAMLError:
        pass
    return textwrap.indent(text.rstrip("\n"), "# ") + "\n" + yaml.safe_dump(wanted, sort_keys=False, allow_unicode=True)


def _insertions(text: str, template: str) -> Iterator[tuple[int, str]]:
    theirs, sections = _entries(yaml.compose(text)), []
    for name, (key, ours) in _entries(yaml.compose(template)).items():
        if name not in theirs:
            sections.append("\n" * isinstance(ours, MappingNode) + _lines(template, key, ours))
        elif isinstance(section := theirs[name][1], MappingNode):
            for inner in (entry for each, entry in _entries(ours).items() if each not in _entries(section)):
                if section.flow_style:
                    value = yaml.safe_load(_lines(template, *inner))
                    spelt = yaml.safe_dump(value, default_flow_style=True, width=1000).strip()[1:-1]
                    yield section.start_mark.index + 1, f"{spelt}, "
                else:
                    indent = " " * section.value[0][0].start_mark.column
                    yield _end_of_line(text, section), textwrap.indent(_lines(template, *inner), indent)
    yield len(text), "".join(sections)


def _entries(node: Node | None) -> dict[str, tuple[Node, Node]]:
    return {key.value: (key, value) for key, value in node.value} if isinstance(node, MappingNode) else {}


def _lines(text: str, key: Node, value: Node) -> str:
    """An entry with the comments on its lines, at the left margin."""
    return textwrap.dedent(text[key.start_mark.index - key.start_mark.column : _end_of_line(text, value)])


def _end_of_line(text: str, node: Node) -> int:
    """Just after the last line that holds a value of the node. Its own end lies past the comments that follow."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, MappingNode) else node.value[-1]
    return text.index("\n", node.end_mark.index - 1) + 1
