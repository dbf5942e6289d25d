"""Typer's command classes, made to give help and errors in the user's language."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperCommand, TyperGroup

from tenbin.cli.help import help_page
from tenbin.cli.language import language_of_arguments
from tenbin.errors import InputError, Location, ModelWarning, input_error, suggest
from tenbin.messages import Message, Text

_LANGUAGE = "tenbin.language"


class Group(TyperGroup):
    """`tenbin` itself. It sees every argument, so it settles the language for its commands."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_LANGUAGE] = language_of_arguments(args)
        with _usage_errors_as_input_errors(ctx):
            return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands:
            problem = Message("there is no command '{name}'", name=args[0])
            raise input_error(Location(), problem, suggest(args[0], self.commands))
        return super().resolve_command(ctx, args)

    def get_help(self, ctx: Any) -> str:
        return help_page(ctx, ctx.meta[_LANGUAGE])


class Command(TyperCommand):
    """One command, such as `tenbin run`."""

    # They are refused below, in the user's language.
    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _usage_errors_as_input_errors(ctx):
            self._warn_of_repeated_flags(ctx, args)
            extra = super().parse_args(ctx, args)
        if extra:
            raise input_error(
                Location(ctx.command_path),
                Message("there are too many arguments: {extra}", extra=" ".join(extra)),
                Message("Put quotation marks around a name or value that has spaces."),
            )
        return extra

    def get_help(self, ctx: Any) -> str:
        return help_page(ctx, ctx.meta[_LANGUAGE])

    def _warn_of_repeated_flags(self, ctx: Any, args: list[str]) -> None:
        """A flag that takes one value but is given several uses the last."""
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                from tenbin.cli.printing import print_warnings

                text = Message(
                    "This flag takes one value, but is given {times} times. Only the last, "
                    "'{last}', is used. Give it once.",
                    times=times,
                    last=values[flag.name or ""],
                )
                warning = ModelWarning("flag_repeated", text, Location(flag.opts[0]))
                print_warnings([warning], ctx.meta[_LANGUAGE])


@contextmanager
def _usage_errors_as_input_errors(context: Any) -> Iterator[None]:
    """Replace the parser's errors, which are in English only.

    Their classes are Click's in some releases of Typer and private in others, so they are told
    apart by name.
    """
    try:
        yield
    except Exception as error:
        if explain := _EXPLANATIONS.get(type(error).__name__):
            raise explain(context, error) from None
        raise


def _see_help(context: Any) -> Text:
    return Message("See '{command} --help'.", command=context.command_path)


def _unknown_flag(context: Any, error: Any) -> InputError:
    flags = [
        flag
        for parameter in context.command.get_params(context)
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("--")
    ]
    return input_error(
        Location(context.command_path),
        Message("there is no flag '{flag}'", flag=error.option_name),
        suggest(error.option_name, flags, _see_help(context)),
    )


def _misused_flag(context: Any, error: Any) -> InputError:
    is_switch = any(
        getattr(parameter, "is_flag", False)
        for parameter in context.command.get_params(context)
        if error.option_name in (*parameter.opts, *parameter.secondary_opts)
    )
    if is_switch:
        problem = Message("this flag takes no value")
    else:
        problem = Message("this flag needs a value")
    return input_error(Location(error.option_name), problem, _see_help(context))


def _name_of(parameter: Any) -> str:
    is_argument = parameter.param_type_name == "argument"
    return str(parameter.metavar if is_argument else parameter.opts[0])


def _missing(context: Any, error: Any) -> InputError:
    problem = Message("{name} must be given", name=_name_of(error.param))
    return input_error(Location(context.command_path), problem, _see_help(context))


def _unreadable_path(context: Any, error: Any) -> InputError:
    """Paths are the only values that the parser checks itself."""
    return input_error(
        Location(_name_of(error.param)),
        Message("this file or folder cannot be read"),
        Message("Check its name, and that you may read it."),
    )


_EXPLANATIONS = {
    "NoSuchOption": _unknown_flag,
    "BadOptionUsage": _misused_flag,
    "MissingParameter": _missing,
    "BadParameter": _unreadable_path,
}
