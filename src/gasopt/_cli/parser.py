"""From the words of a command line to a job."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn

from gasopt._cli.commands import COMMANDS, OPTIONS
from gasopt._cli.job import RESUMING, Job
from gasopt._errors import BadValue, Fault, InputError, suggest
from gasopt._units import quantity
from gasopt._version import VERSION

_ABOUT = """Simulate gas networks and validate nominations, with error control.

Exit codes: 0 done; 1 not reached, undecided, or tolerance not met; 2 bad input.

commands:
"""


def _duration(text: str) -> float:
    try:
        return quantity(text, "time")
    except BadValue:
        try:
            return float(text)
        except ValueError:
            raise ArgumentTypeError(f"{text!r} is neither seconds nor such as '15 min'") from None


_TYPES: dict[str, Callable[[str], object]] = {"SECONDS": _duration, "N": int, "1|2": int}
_TYPES |= dict.fromkeys(["NUMBER", "BAR", "SHARE", "METRES", "VALUES"], float)


class _Parser(ArgumentParser):
    def __init__(self, name: str, about: str, usage: str) -> None:
        layout = partial(RawDescriptionHelpFormatter, max_help_position=30)
        super().__init__(name, f"{name} {usage}", about, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str, cure: str = "") -> NoReturn:
        cause = message[:1].upper() + message[1:]
        raise InputError(Fault("", "", cause, cure or f"See `{self.prog} --help`."))


def parse(words: Sequence[str]) -> Job:
    """Raises SystemExit once it has printed the help or the version."""
    if words and words[0] in COMMANDS:
        return _parse_command(words[0], words[1:])
    listed = "".join(f"  {name:<10}{command.about}\n" for name, command in COMMANDS.items())
    parser = _Parser("gasopt", _ABOUT + listed, "COMMAND [options]")
    parser.add_argument("--version", action="version", version=f"gasopt {VERSION}")
    parser.parse_known_args(words[:1] or ["--help"])
    parser.error(f"There is no command {words[0]!r}", suggest(words[0], COMMANDS))


def _parse_command(name: str, words: Sequence[str]) -> Job:
    command = COMMANDS[name]
    parser = _Parser(f"gasopt {name}", command.about, " ".join([*command.arguments, "[options]"]))
    for argument, about in command.arguments.items():
        count = "?" if argument.startswith("[") else "+" if argument.endswith("...") else 1
        parser.add_argument(argument, nargs=count, help=about)
    keywords = [*command.options.split(), "json", "quiet"]
    flags = {f"--{keyword.replace('_', '-')}": keyword for keyword in keywords}
    for flag, keyword in flags.items():
        takes, about = OPTIONS[keyword]
        names = [flag, "-q"] if keyword == "quiet" else [flag]
        about = command.own_help.get(keyword, about).replace("%", "%%")
        add = partial(parser.add_argument, *names, help=about, default=SUPPRESS)
        if takes.endswith("..."):
            add(metavar=takes[:-3], action="extend", nargs="+", required=keyword == "targets")
        elif takes:
            add(metavar=takes, type=_TYPES.get(takes, str))
        else:
            add(action="store_true")
    # After `--targets=A`, argparse would not go on with the list.
    lists = ("--targets=", "--stations=")
    words = [part for w in words for part in (w.split("=", 1) if w.startswith(lists) else [w])]
    parsed, unknown = parser.parse_known_intermixed_args(words)
    if unknown and unknown[0].startswith("-"):
        parser.error(f"There is no option {unknown[0]}", suggest(unknown[0], flags))
    if unknown:
        parser.error(f"{unknown[0]!r} is one argument too many")
    options, arguments = vars(parsed), list[str]()
    for value in map(options.pop, command.arguments):
        arguments += [value] if isinstance(value, str) else value or []
    options.pop("json", None)  # the session sees to it, also where no command could be read
    quiet, report = options.pop("quiet", False), options.pop("report", None)
    out = None if name in RESUMING else options.pop("out", None)
    return Job(f"{command.module}:{name}", arguments, options, quiet, out, report)
