"""YAML as it is after a web page, a chat or a word processor. No line moves."""

import re

from solvbayes.campaign.settings import Settings

_KEYS = "|".join([*Settings.model_fields, "name", "smiles"])
_INVISIBLE = "\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff"
_ODD_SPACE = "\t\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000"
_REPAIRS = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in (
        (r"\r\n?", "\n"),
        # Between two letters, these may be part of a file's name.
        (rf"(?<!\w)[{_INVISIBLE}]|[{_INVISIBLE}](?!\w)", ""),
        (rf"(?<!\w)[{_ODD_SPACE}]|[{_ODD_SPACE}](?!\w)", " "),
        (r"^ *(?:```|~~~)[`~]*+ *+[\w.+-]*+ *$", ""),
        (rf"^( *+(?i:{_KEYS}) *+)(?:：|:(?=\S))", r"\1: "),
        (r"^( *+)[•–—] ", r"\1- "),
        (r"(?<=[ \[{,])[“„]([^“”„\"\n]*+)[”“](?=[\s,\]}]|\Z)", r"‘\1’"),
        (r"(?<=[ \[{,])‘([^‘’'\n]*+)’(?=[\s,\]}]|\Z)", r"'\1'"),
        # SMILES that YAML would take for a list, or refuse.
        (r"((?:^ *+(?:- ++)?|[{,] *+)(?i:smiles) *+: ++)([^\s,{}'\"]*?\[[^\s,{}'\"]*+)", r"\1'\2'"),
        (r"^( *+(?:- |molecules *+: ) *+)(\[[^\s,\[\]']++\][^\s,']++)(?= |$)", r"\1'\2'"),
    )
]


def repaired(text: str) -> str:
    text = text.rstrip("\x00\x1a")  # padding, and DOS's end of file
    for pattern, replacement in _REPAIRS:
        text = pattern.sub(replacement, text)
    return text
