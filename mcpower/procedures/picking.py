"""The options of a test that picks methods, such as a standard error: its own, and theirs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from mcpower.expressions.options import Given, Option
from mcpower.procedures.method import Method

Options = Mapping[str, Option]
Picks = Mapping[str, type[Method]]  # by the option that names one


def joined(own: Options, picks: Picks, picked: Sequence[Method]) -> dict[str, Option]:
    """Each of its own, followed by those of the methods that it can pick: the built-in ones, and `picked`."""
    options, allowed = {}, []
    for name, option in own.items():
        options[name] = option
        if kind := picks.get(name):
            built_in = [one for one in kind.register.values() if not one.registered]
            offered = [*(one for one in picked if isinstance(one, kind)), *built_in]
            names = tuple(dict.fromkeys(one.name for one in (*built_in, *offered)))
            options[name] = replace(option, choices=names, own_kind=kind.kind)
            options = with_options_of(options, name, [(one.name, one.own_options) for one in offered])
            for key in {key for one in offered for key in one.replaces}:
                others = tuple(dict.fromkeys(one.name for one in (*built_in, *offered) if key not in one.replaces))
                options[key] = replace(options[key], needs=(name, others))
            allowed += [pair for one in offered for pair in one.allows.items()]
    for key, values in allowed:
        options[key] = replace(options[key], choices=tuple(sorted({*options[key].choices, *values})))
    options |= {key: option for key, option in _of_first_owners(picks, picked).items() if key not in own}
    return _with_defaults_of(options, picked) if len(picked) == len(picks) else options


def with_options_of(options: Options, choice: str, owners: list[tuple[str, Options]]) -> dict[str, Option]:
    """Each option that is added needs `choice` to name one of its owners."""
    added: dict[str, Option] = {}
    for key, option in (pair for _, own in owners for pair in own.items()):
        having = dict.fromkeys(name for name, own in owners if key in own)
        added.setdefault(key, replace(option, needs=(choice, tuple(having))))
    return {**options, **{key: option for key, option in added.items() if key not in options}}


def _of_first_owners(picks: Picks, picked: Sequence[Method]) -> dict[str, Option]:
    """Of two methods with an option of one name, the first that is picked defines it, whatever their kinds."""
    options: dict[str, Option] = {}
    for one in (one for one in picked if one.own_options):
        name = next(name for name, kind in picks.items() if isinstance(one, kind))
        found = with_options_of({}, name, [(other.name, other.own_options) for other in (one, *one.register.values())])
        options = {key: found[key] for key in one.own_options} | options
    return options


def _with_defaults_of(options: Options, methods: Iterable[Method]) -> dict[str, Option]:
    own = {key: replace(options[key], default=values[0]) for one in methods for key, values in one.allows.items()}
    return {**options, **own}


def label(name: str, given: Given, picks: Picks) -> str:
    """It leaves out the defaults, and those are the named methods' own."""
    named = [kind.register.get(given.values.get(option, "")) for option, kind in picks.items()]
    return replace(given, options=_with_defaults_of(given.options, filter(None, named))).label(name)
