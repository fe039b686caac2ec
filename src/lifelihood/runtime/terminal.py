"""Text from users' files, made safe to print."""

import re

# What a terminal would obey and not show: control codes, but for a tab and the end of a line, and
# the marks that reverse the order of what follows.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with each control character written as its escape, such as \\x1b."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
