"""Tables in LaTeX. The output is ASCII and needs no package, so any journal takes it."""

import re
import unicodedata
from collections.abc import Sequence

from sqens_hpc.report import notation

_PAGE_ROWS = 40  # a tabular cannot break, so a longer table becomes several
_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_"},
    **{character: f"{{{character}}}" for character in "[*"},  # the \\ before would take these
    **{character: f"${character}$" for character in "<>|"},
    "{": r"$\{$",
    "}": r"$\}$",
    "\\": r"$\backslash$",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    *("omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
)
_HEADINGS = {
    "temperature": "$T$",
    "n_var": r"$N\,\mathrm{var}$",
    "n2_m3": "$N^2 m_3$",
    "inverse_c": "$1/c$",
    "inverse_chi": r"$1/\chi$",
    "log_g": r"$\log g$",
    "two_sigma": r"$2\sigma$",
    "corrected_two_sigma": r"corrected $2\sigma$",
    "beta_infinite": r"$\beta_\infty$",
    "binder": "Binder",
}
_NUMBER = re.compile(r"(-?[\d,.]+)(\(.*?\))?(?:e([-+]\d+|\d+))?(\(\?\))?(%?)")


def tabular(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Of cells that are LaTeX already."""
    pages = []
    for start in range(0, max(len(rows), 1), _PAGE_ROWS):
        head, *body = (
            " & ".join(row) + r" \\" for row in (headings, *rows[start : start + _PAGE_ROWS])
        )
        begin = rf"\begin{{tabular}}{{{'l' * len(headings)}}}"
        lines = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        pages.append("\n".join(lines) + "\n")
    return "\n".join(pages)


def heading(title: str, is_ours: bool) -> str:
    """A symbol is set as mathematics, with its subscript. A user's name keeps its underscores."""
    if is_ours and title in _HEADINGS:
        return _HEADINGS[title]
    found = re.fullmatch(rf"({'|'.join(_GREEK)}|[A-Za-z])(\d?)((?:_[a-z]+)*)", title)
    if not found:
        return escape(title.replace("_", " ") if is_ours else title)
    letter, digit, words = found.groups()
    subscript = r"\ ".join(filter(None, [digit, *words.split("_")]))
    symbol = f"\\{letter}" if letter in _GREEK else letter
    return rf"${symbol}_\mathrm{{{subscript}}}$" if subscript else f"${symbol}$"


def numbers(texts: Sequence[str]) -> list[str]:
    """A column of numbers as the text shows them. Blank room puts the decimal points in line."""
    found = [match for text in texts if (match := _NUMBER.fullmatch(text))]
    wholes = {match[0]: match[1].partition(".")[0] for match in found}
    has_minus = any(whole.startswith("-") for whole in wholes.values())
    widest = max((whole.lstrip("-") for whole in wholes.values()), key=len, default="")

    def padded(text: str) -> str:
        if text not in wholes:
            return number(text)
        whole = wholes[text]
        sign = "$-$" if has_minus and not whole.startswith("-") else ""
        room = sign + widest[: len(widest) - len(whole.lstrip("-"))]
        return rf"\phantom{{{room}}}{number(text)}" if room else number(text)

    return list(map(padded, texts))


def number(text: str) -> str:
    """Every figure stays as it is, and so does the error in brackets."""
    if not (found := _NUMBER.fullmatch(text)):
        return r"$\infty$" if text == "inf" else "--"
    value, error, exponent, unknown_error, percent = found.groups("")
    power = rf"\times 10^{{{int(exponent)}}}" if exponent else ""
    return f"${value.replace(',', '{,}')}{error}{unknown_error}{power}{escape(percent)}$"


def escape(text: str) -> str:
    """A user's text, which LaTeX must print and not obey."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", notation.printable(text))))
    return re.sub(r"(?<=[-'`!?,])(?=[-'`,])", "{}", escaped)  # pairs that would be joined


def _character(character: str) -> str:
    """What the standard fonts lack is shown by its code point."""
    if character.isascii():
        return _ESCAPES.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
    if greek:
        name = greek[1].lower().replace("lamda", "lambda")  # as Unicode spells it
        name = name.capitalize() if character.isupper() else name
        if name in _GREEK:
            return rf"$\{name}$"
    return f"(U+{ord(character):04X})"
