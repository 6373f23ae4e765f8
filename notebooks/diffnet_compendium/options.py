"""A notebook's parameters as the options of a command."""

import argparse
import ast
import json
import re
import shlex
from pathlib import Path
from typing import Any

# What a default does not reveal. Every other option stays text, so that 007 can name a column.
NUMBERS = {"header", "lam", "n_edges", "max_edges", "n_permutations", "n_subsamples", "n_jobs"}
SWITCHES = {"impute"}
LISTS = {"groups", "covariates", "annotations", "missing"}
POSITIONAL = {"table": {"nargs": "?", "metavar": "FILE"}, "second_table": {"nargs": "*", "metavar": "FILE2"}}

_ASSIGNMENT = re.compile(r"(\w+) = (.+?)  # (.+)")
_QUOTED = r"""'[^']*'|"[^"]*\""""


class Options:
    """The options that a parameters cell defines.

    Each of its lines is ``name = default  # help``, or a comment, which heads a section of the help.
    """

    def __init__(self, notebook: Path, parser: argparse.ArgumentParser) -> None:
        cells = json.loads(notebook.read_bytes())["cells"]
        (source,) = (cell["source"] for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
        self.defaults: dict[str, Any] = {}
        section: Any = parser
        for line in filter(None, "".join(source).splitlines()):
            if match := _ASSIGNMENT.fullmatch(line):
                self.defaults[match[1]] = ast.literal_eval(match[2])
                self._add(section, match[1], match[3].replace('"', "").replace("%", "%%"))
            else:
                section = parser.add_argument_group(line.removeprefix("# "))

    def _add(self, section: Any, name: str, text: str) -> None:
        default = self.defaults[name]
        how: dict[str, Any] = {"help": text if default is None else f"{text} (default: {default})"}
        if name in POSITIONAL:
            section.add_argument(name, **POSITIONAL[name], **how)
            return
        if self._is_switch(name):
            how["action"] = argparse.BooleanOptionalAction
        elif name in LISTS:
            how |= {"action": "append", "metavar": "A,B"}
        elif name in NUMBERS or isinstance(default, int | float):
            how |= {"type": _number, "metavar": "N"}
        elif name == "output_dir":
            how["metavar"] = "DIR"
        section.add_argument(_flag(name), dest=name, **how)

    def _is_switch(self, name: str) -> bool:
        return name in SWITCHES or isinstance(self.defaults.get(name), bool)

    def respell(self, words: list[str]) -> list[str]:
        """Admit what argparse would refuse: ``--n_edges``, ``--impute true`` and ``--missing -9,-99``."""
        respelt: list[str] = []
        waiting = None  # the parameter that the last word named
        for word in words:
            flag, equals, value = word.partition("=")
            name = flag[2:].replace("-", "_") if flag.startswith("--") else None
            if waiting and self._is_switch(waiting) and word.lower() in ("true", "false"):
                respelt[-1] = _flag(waiting if word.lower() == "true" else f"no_{waiting}")
            elif waiting and re.match(r"-[\d.]", word):
                respelt[-1] += f"={word}"
            elif name in self.defaults and name not in POSITIONAL:
                respelt.append(_flag(name) + equals + value)
            else:
                respelt.append(word)
            waiting = name if name in self.defaults and not equals else None
        return respelt

    def given(self, arguments: argparse.Namespace) -> dict[str, Any]:
        """Return the parameters that the user set."""
        values = {name: getattr(arguments, name) for name in self.defaults}
        return {k: ",".join(v) if k in LISTS else v for k, v in values.items() if v not in (None, [])}

    def reword(self, message: str) -> str:
        """Turn the library's advice, such as ``impute=True``, into options; leave quoted names alone."""
        value = rf"{_QUOTED}|\[[^\]]*\]|\([^)]*\)|-?\w+(?:\.\d+)?"
        advice = rf"(?<!\w)(?:{_QUOTED})|(?<![\w-])({'|'.join(self.defaults)})=({value})?"
        message = re.sub(r"read_groups\(\.\.\., ([^()]*)\)", r"\1", message)
        message = re.sub(r"diffnet\.normalise_counts\(X\)( in place of X)?", "--normalise-counts", message)
        return re.sub(advice, lambda m: self._option(m[1], m[2]) if m[1] else m[0], message)

    def _option(self, name: str, source: str | None) -> str:
        if source is None:
            return _flag(name)
        if self._is_switch(name) and source in ("True", "False"):
            return _flag(name if source == "True" else f"no_{name}")
        try:
            value = ast.literal_eval(source)
        except (ValueError, SyntaxError):
            return f"{_flag(name)} {source}"
        items = map(str, value if isinstance(value, list | tuple) else [value])
        text = ",".join(f'"{item}"' if "," in item and name in LISTS else item for item in items)
        return f"{_flag(name)} {shlex.quote(text.replace('Ellipsis', '...'))}"


def _flag(name: str) -> str:
    return "--output" if name == "output_dir" else "--" + name.replace("_", "-")


def _number(text: str) -> int | float | str:
    if text.lower() == "auto":
        return "auto"
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            continue
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")
