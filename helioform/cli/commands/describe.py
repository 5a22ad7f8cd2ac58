from itertools import groupby
from typing import Any

from helioform.cli import options
from helioform.cli.output import print_json, print_table

_MOST_NAMES = 6


def describe(model: options.Model, settings: options.Settings = None, as_json: options.Json = False) -> None:
    """Show a model's parameters, its equations as written, and what the compiler made of them."""
    from helioform.solvers import description

    found = description.describe(model, options.settings(settings))
    if as_json:
        print_json(found)
    else:
        _print(found)


def _print(found: dict[str, Any]) -> None:
    print(f"{found['name']}: {found['doc']}\n")
    rows = [[item["name"], str(item["value"]), _about(item)] for item in found["structural"]]
    if rows:
        print_table(["Name", "Value", "About"], rows, title="Structural parameters", left=(0, 1, 2))
    for key in ("parameters", "derived", "inputs", "outputs"):
        rows = [[item["name"], *_value(item, key == "outputs"), _about(item)] for item in found[key]]
        if rows:
            print_table(["Name", "Value", "Unit", "About"], rows, title=key.capitalize(), left=(0, 2, 3))
    for component, equations in groupby(found["equations"], key=lambda entry: entry["component"]):
        print(f"Equations of {component}")
        print(*(f"  {entry['text']}    # {entry['where']}" for entry in equations), "", sep="\n")
    print("What the compiler made of them")
    for name, fact in found["compiled"].items():
        if isinstance(fact, list):
            more = ", ..." * (len(fact) > _MOST_NAMES)
            fact = f"{len(fact)} ({', '.join(fact[:_MOST_NAMES])}{more})" if fact else 0
        print(f"  {name}: {fact}")


def _value(item: dict[str, Any], is_output: bool) -> list[str]:
    from helioform.units import for_people

    if is_output:
        return ["mean" if item["mean"] else "", item["unit"] or ""]
    value, unit = for_people(item["value"] or 0.0, item["unit"], difference=item["is_difference"])
    return ["" if item["value"] is None else f"{value:.6g}", unit]


def _about(item: dict[str, Any]) -> str:
    notes = [
        item["doc"],
        item.get("choices") and "One of " + ", ".join(map(str, item["choices"])),
        item.get("follows") and len(item["follows"]) < 60 and f"Follows {item['follows']}",
        item.get("weather") and "From the weather",
        item["source"] and f"({item['source']})",
    ]
    return ". ".join(note.rstrip(".") for note in notes if note)
