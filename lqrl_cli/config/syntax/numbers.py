"""Numbers as people write them. Nothing is evaluated as code."""

import math
import re

from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted

SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "π": "pi"})
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_DECIMAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?{_DECIMAL}")
_TOKEN = re.compile(rf"\s*({_DECIMAL}|sqrt|√|pi|\*\*|[-+*/^()])")


def number(text: str) -> float:
    """Read a finite decimal, or a product, quotient or power of decimals, `pi` and `sqrt(...)`."""
    clean = text.translate(SIGNS).strip()
    try:
        value = float(clean) if _PLAIN.fullmatch(clean) else _Expression(clean).whole()
    except (ArithmeticError, TypeError):
        value = math.nan
    except (ValueError, IndexError):
        raise InputError(f"{quoted(text)} is not a number. {_hint(clean)}") from None
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} is not a finite real number.")
    return value


def is_number(text: str) -> bool:
    """Tell whether `number` would accept the text."""
    try:
        number(text)
    except InputError:
        return False
    return True


def integer(text: str, low: int, high: int) -> int:
    """Read a whole number from low to high. Plain digits are exact, beyond a float's precision."""
    exact = re.fullmatch(r"[0-9]{1,30}", text.strip())
    value = int(exact[0]) if exact else number(text)
    if value > high:
        raise InputError(f"{text.strip()[:40]} is past the limit of {high:,}. Lower it.")
    if value < low or value != int(value):
        raise InputError(f"{quoted(text)} must be a whole number, at least {low}.")
    return int(value)


def _hint(text: str) -> str:
    if re.fullmatch(r"[-+]?[0-9.]+(,[0-9.]+)+", text):
        return "Use a point for decimals, and no commas between thousands."
    if text.lower().strip(".+-") in ("nan", "inf", "infinity"):
        return "Every value must be finite."
    return "Write it like 0.05, 1e-3, 1/3 or sqrt(2)."


class _Expression:
    """There is no sum or difference, so that `1 -2` can only be two entries of a row."""

    def __init__(self, text: str) -> None:
        # Accountants write −0.4 as (0.4), so brackets around a bare number are ambiguous.
        bracketed = re.fullmatch(rf"\(\s*{_DECIMAL}\s*\)", text)
        if len(text) > 200 or bracketed or _TOKEN.sub("", text).strip():
            raise ValueError(text)
        self.tokens: list[str] = _TOKEN.findall(text)[::-1]

    def whole(self) -> float:
        value = self.product()
        if self.tokens:
            raise ValueError(self.tokens)
        return value

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def product(self) -> float:
        value = self.power()
        while operator := self.take("*", "/"):
            value = value * self.power() if operator == "*" else value / self.power()
        return value

    def power(self) -> float:
        sign = -1 if self.take("-", "+") == "-" else 1
        value = self.atom()
        return sign * float(value ** self.power() if self.take("^", "**") else value)

    def atom(self) -> float:
        if self.take("sqrt", "√"):
            value = self.atom()
            return math.sqrt(value) if value >= 0 else math.nan
        if self.take("("):
            value = self.product()
            if not self.take(")"):
                raise ValueError(self.tokens)
            return value
        return math.pi if self.take("pi") else float(self.tokens.pop())
