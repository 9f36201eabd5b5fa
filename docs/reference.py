"""Write reference.md from the commands' help and the functions' docstrings."""

import inspect
import textwrap
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import dcrack
from dcrack.cli.main import COMMANDS, app
from dcrack.model.particle_model import DEFECTS

PAGE = Path(__file__).with_suffix(".md")
SHARED = ("seed", "method", "workers", "cluster", "settings", "as_json")

INTRODUCTION = """\
# Commands and functions

<!-- Written by `python docs/reference.py`. Edit the help texts and docstrings instead. -->

Each command is also a function of the same name in `dcrack`. Lengths take a unit, such as
`14.29nm`, `0.7um` or `0.7µm`; a function also takes a number in µm.

With `--json`, standard output is one JSON object. Progress and warnings go to standard error.
Repeating a command on the same `--out` resumes it; with other inputs or settings it is refused.

| exit status | meaning | in Python |
| --- | --- | --- |
| 0 | Done, perhaps with warnings | `dcrack.DcrackWarning` |
| 2 | Bad input or a full disk; the message gives the remedy | `dcrack.DcrackError` |
| 75 | The cluster was lost; repeat the command | `dcrack.DcrackError` |
| 130, 143 | Stopped by Ctrl-C or SIGTERM; repeat the command | |

A library holds up to 10 million particles. A pool, an evaluation and a validation take up to
100,000, and a search up to a million evaluations.

## Shared options
"""
PARAMETERS = """\
These are the fields of the classes in `dcrack.parts`, the keys of model.json, and the names for
`--fix` and `--bound`. [The model](model.md) explains them.
"""


def flag(parameter: typer.core.TyperOption) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    value = f" {parameter.metavar}" if parameter.metavar else ""
    return ", ".join(f"`{name}{value}`" for name in (*parameter.opts, *parameter.secondary_opts))


def option_table(parameters: list[typer.core.TyperOption]) -> str:
    rows = ["| option | default | meaning |", "| --- | --- | --- |"]
    for each in parameters:
        default = "on" if each.default is True else "" if each.default is False else each.default
        shown = "required" if each.required else "" if default is None else default
        rows.append(f"| {flag(each)} | {shown} | {each.help or ''} |")
    return "\n".join(rows)


def function_block(name: str) -> str:
    function = getattr(dcrack, name)
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    returned = signature.return_annotation
    result = getattr(returned, "__name__", returned)
    if is_dataclass(returned):
        result += f"({', '.join(field.name for field in fields(returned))})"
    call = textwrap.fill(
        f"dcrack.{name}{inspect.Signature(bare)} -> {result}", 100, subsequent_indent="    "
    )
    return f"```text\n{call}\n\n{inspect.getdoc(function)}\n```"


def parameter_table() -> str:
    model = dcrack.ParticleModel(defects=[kind() for kind in DEFECTS])
    rows = ["| name | in | part | default | range | meaning |", "| --- " * 6 + "|"]
    for part in model.parts:
        for name, each in part.declared().items():
            unit = "" if each.unit == "1" else f", in {each.unit}"
            span = "{:g} to {:g}".format(*each.bounds)
            cells = f"`{name}`", type(part).__name__, each.part or "", f"{each.default:g}", span
            rows.append(f"| {' | '.join(cells)} | {each.meaning}{unit} |")
    return "\n".join(rows)


def page() -> str:
    commands = typer.main.get_command(app).commands
    shared = [each for each in commands["calibrate"].params if each.name in SHARED]
    parts = [INTRODUCTION, option_table(shared)]
    for name in COMMANDS:
        parameters = commands[name].params
        notes = [flag(each) for each in parameters if each.name in SHARED]
        own = [each for each in parameters if each.name not in SHARED]
        if name == "run":
            steps = [*commands["prepare"].params, *commands["calibrate"].params]
            own = [p for p in own if p.required or p.name not in {each.name for each in steps}]
            notes.insert(0, "the options of `prepare` and `calibrate`")
        also = f"It also takes {', '.join(notes)}."
        parts += [f"## {name}", commands[name].help, option_table(own), also, function_block(name)]
    parts += ["## Without a command", *map(function_block, ("open_particle", "load_model"))]
    parts += [f"```text\ndcrack.ParticleModel\n\n{inspect.getdoc(dcrack.ParticleModel)}\n```"]
    parts += ["## Parameters", PARAMETERS, parameter_table()]
    return "\n\n".join(part.strip() for part in parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
