"""Rewrites docs/reference.md from the algorithms' own declarations."""

from __future__ import annotations

from typing import Any

from checkout import ROOT, start_provider

PAGE = ROOT / "docs" / "reference.md"
_INTRODUCTION = """# Parameter reference

`scripts/generate` writes this page from the algorithms. Names in *italics* are under Advanced in
the dialog. Every output but `OUTPUT` is optional. See [what all algorithms share](usage.md).
"""
_KINDS = {
    "source": "layer",
    "sink": "layer",
    "boolean": "on or off",
    "string": "text",
    "fileDestination": "file",
    "rasterDestination": "raster",
}


def reference(provider: Any) -> str:
    """The text of the page."""
    from spatial_demog.algorithms.shared.base import TOPICS, Algorithm

    members = sorted(provider.algorithms(), key=lambda each: each.name())
    algorithms = [each for topic in TOPICS for each in members if each.groupId() == topic]
    models = [each for each in members if not isinstance(each, Algorithm)]
    return "\n".join([_INTRODUCTION, *map(_section, [*algorithms, *models])])


def _section(algorithm: Any) -> str:
    lines = [
        f"## {algorithm.displayName()}",
        "",
        f"`{algorithm.id()}`. {algorithm.shortDescription()}",
    ]
    if hasattr(algorithm, "page"):
        lines[-1] += f" See [the manual]({algorithm.page})."
        lines += ["", f"**Limits.** {_plain(algorithm.limits)}"]
    lines += ["", "| Parameter | Takes | Default | Meaning |", "|---|---|---|---|"]
    definitions = algorithm.parameterDefinitions()
    lines += [_parameter(each) for each in definitions if not each.isDestination()]
    lines += ["", "| Output | Is | Meaning |", "|---|---|---|"]
    for output in algorithm.outputDefinitions():
        definition = algorithm.parameterDefinition(output.name())
        kind = "number" if definition is None else _KINDS[definition.type()]
        meaning = f"{output.description()}." if definition is None else _meaning(definition)
        lines.append(f"| `{output.name()}` | {kind} | {meaning} |")
    return "\n".join([*lines, ""])


def _parameter(definition: Any) -> str:
    from spatial_demog.algorithms.shared.parameters import ADVANCED, OPTIONAL

    kind = _KINDS.get(definition.type(), definition.type())
    if kind == "enum":
        kind = ", ".join(f"`{option}`" for option in definition.options())
    elif kind == "field":
        kind += "s" * definition.allowMultiple() + f" of `{definition.parentLayerParameterName()}`"
    value = definition.defaultValue()
    if isinstance(value, bool):
        default = "on" if value else "off"
    elif isinstance(value, (int, float)):
        default = f"{value:g}"
    else:
        default = f"`{value}`" if value else "" if definition.flags() & OPTIONAL else "needed"
    mark = "*" if definition.flags() & ADVANCED else ""
    return f"| {mark}`{definition.name()}`{mark} | {kind} | {default} | {_meaning(definition)} |"


def _meaning(definition: Any) -> str:
    return _plain(f"{definition.description()}. {definition.help()}".strip())


def _plain(text: str) -> str:
    return "".join("\\" * (character in "|<*") + character for character in text)


if __name__ == "__main__":
    PAGE.write_text(reference(start_provider()), encoding="utf-8")
