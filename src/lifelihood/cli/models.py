"""What `--model` means: a family, or a model of models such as `mixture(weibull,weibull)`."""

import argparse
import re
from typing import Any

import lifelihood as lh

_MADE_OF_MODELS = ("LimitedFailure", "Mixture", "Competing")
# A name here is its class's, in lower case and with hyphens between the words.
MODELS = {
    re.sub(r"(?<=.)(?=[A-Z])", "-", name).lower(): name for name in (*lh.FAMILIES, *_MADE_OF_MODELS)
}
HELP = (
    f"{', '.join(MODELS)}. The last three are of Weibulls unless you say otherwise, as in "
    "'mixture(weibull,lognormal)', 'competing(lognormal)' or 'competing(Surge=weibull,Wear=gamma)'"
)


class Spelling(str):
    """A model as it is printed, with its class's `name`, and its `parts` with any labels."""

    name: str
    parts: list[tuple[str, "Spelling"]]


def _split(text: str) -> list[str]:
    """At the commas that are in no bracket."""
    pieces, depth = [""], 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if character == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces


def _part(text: str) -> tuple[str, Spelling]:
    labelled = re.fullmatch(r"([^=()]*)=(.*)", text, re.DOTALL)
    return (labelled[1].strip(), spelled(labelled[2])) if labelled else ("", spelled(text))


def spelled(text: str) -> Spelling:
    """The model, from any way of spelling it."""
    head, _, rest = text.strip().partition("(")
    wanted = re.sub(r"[-_ ]", "", head).lower()
    name = next((name for name in MODELS.values() if name.lower() == wanted), None)
    if name is None or ("(" in text and not (rest.endswith(")") and name in _MADE_OF_MODELS)):
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(MODELS)}")
    parts = [*map(_part, _split(rest[:-1]))] if rest[:-1].strip() else []
    if name in _MADE_OF_MODELS:
        parts = parts or [("", spelled("weibull"))]
        parts *= 2 if name == "Mixture" and len(parts) == 1 else 1
    labels = [label for label, _ in parts]
    by_mode = name == "Competing" and all(labels) and len(set(labels)) == len(labels)
    if not by_mode and (any(labels) or (len(parts) > 1 and name != "Mixture")):
        raise argparse.ArgumentTypeError(
            f"{text!r}: limited-failure takes one model, mixture several, and competing either one "
            "for all the modes or MODE=MODEL for each"
        )
    inner = ", ".join(f"{label}={part}" if label else part for label, part in parts)
    spelling = Spelling(f"{name}({inner})" if parts else name)
    spelling.name, spelling.parts = name, parts
    return spelling


def built(spelling: Spelling, data: Any) -> Any:
    """The model with every parameter free. The data's causes name any modes that it does not."""
    kind, parts = getattr(lh, spelling.name), [built(part, data) for _, part in spelling.parts]
    if spelling.name != "Competing":
        return kind(*parts)
    if all(labels := [label for label, _ in spelling.parts]):
        return kind(dict(zip(labels, parts, strict=True)))
    from lifelihood.data.base import require_kind
    from lifelihood.data.descriptions import cause_of
    from lifelihood.estimation.problems.competing import require_few_modes

    cause = None if data is None else cause_of(require_kind(data, lh.Lifetimes, "competing"))
    if cause is None or len(cause.levels or ()) < 2:
        raise ValueError(
            "competing needs failures of two or more modes. Name their column with --cause COLUMN"
        )
    require_few_modes(len(cause.levels or ()))
    return kind(dict.fromkeys(cause.levels or (), parts[0]))
