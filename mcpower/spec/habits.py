"""Habits from R, Stata and Python, each with what to write here. That is said only of a field that is wrong."""

import re

_IN_VALUES = {
    r"\b(r(unif|norm|lnorm|chisq|exp|binom|t)(orm|al)?|random\.\w+|[NU])\(": (
        "A random variable is a law under `variables`, as in `x: {law: uniform, low: 1, high: 10}` or `x: normal`. "
        "The errors' law goes in `errors`."
    ),
    r"^(_n|1:n)$": "The row number is `i`, as in `x: i`.",
    r"(length(\.out)? *= *|linspace\(.*)n *\)": "For n evenly spaced values, write {law: even, low: 1, high: 10}.",
    r"\b(ifelse|if_else|cond)\(| if .* else ": "Write where(condition, a, b).",
    r"&|[^|]\|+[^|]": "Write `and` for &, and `or` for |.",
    r"%in%| in [\[(]|inlist\(": "Write each value out, as in n == 30 or n == 60.",
    r"\b(pow|power)\(|[\u00b2\u00b3]": "Write a power as x ^ 2.",
    r"\be *(\^|\*\*)": "Write exp(x) for a power of e.",
    r"\bI\(": "An expression needs no I().",
    r"~": "A formula goes with `data`. Otherwise list the columns, as in `regressors: [x, w]`.",
    r"^(c\(.*[a-z].*\)|[a-z]\w*(,? +[a-z]\w*)+|[^()]*[a-z][^()]*[,;][^()]*)$": "Write a list as [a, b].",
    r"^(bptest|het_breuschpagan)\b": "By default that is the studentized test, which here is `koenker`.",
    r"^(hettest|ncvTest)\b": "By default that is {test: breusch_pagan, z: fitted}.",
    r"^(gqtest|het_goldfeldquandt)\b": "That is `goldfeld_quandt`.",
}
_IN_KEYS = {
    r"by": "The gap between values is `step`.",
    r"meanlog|sdlog": "Here `mean` and `sd` are those of the variable itself. For exp(z), make z a normal variable.",
    r"rate|lambda": "An exponential law takes its `mean`, which is 1 / rate.",
    r"var|variance|sigma2|error_var(iance)?": "Give the s.d., which is the square root of the variance.",
    r"n?reps?|n_?sims?|sims|iterations": "The number of samples is `replications`.",
}


def for_value(text: str) -> str:
    return next((advice for habit, advice in _IN_VALUES.items() if re.search(habit, text[:200])), "")


def for_key(key: str) -> str:
    return next((advice for habit, advice in _IN_KEYS.items() if re.fullmatch(habit, key, re.IGNORECASE)), "")
