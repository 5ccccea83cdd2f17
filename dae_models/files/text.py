"""Text and numbers as editors, word processors and spreadsheets save them."""

from __future__ import annotations

import codecs
import difflib
import re
import stat
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from dae_models.errors import InputError, warn
from dae_models.files.limits import MAX_MAGNITUDE, MAX_NUMBER_LENGTH, MAX_TABLE_BYTES

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = re.compile("[\x0b\x0c\x85\u00a0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_FOREIGN_LETTER = re.compile("[^#]*[À-ÖØ-ž\ufffd]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # comes along when text is copied from Markdown
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212\ufe63\uff0d", "-"))
_SUPERSCRIPTS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_SUPERSCRIPT_RUN = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\ ?
        (?P<digits>[0-9]+(?:[\ _'’][0-9]{3}(?![0-9]))*(?:[.,][0-9]*)*|[.,][0-9]+)
        (?:[eEdD](?P<exponent>[-+]?[0-9]+)|\ ?[x×*·]\ ?10(?:\^|\*\*)(?P<power>[-+]?[0-9]+))?""",
    re.VERBOSE,
)
_NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf|infinity|∞)(\s.*)?", re.IGNORECASE)


def read_bytes(path: Path, limit: int = MAX_TABLE_BYTES) -> bytes:
    """The contents of an ordinary file of at most `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is a folder or a device. Name an ordinary file.")
        if status.st_size > limit:
            raise InputError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MiB.")
        with path.open("rb") as stream:
            return stream.read(status.st_size)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None


def read_text(path: Path | str, limit: int = MAX_TABLE_BYTES, *, has_names: bool = False) -> str:
    """A text file in any usual encoding, with plain spaces and `\\n` line ends.

    With `has_names`, letters outside comments draw a warning if their code page had to be guessed.
    """
    content = read_bytes(Path(path), limit)
    try:
        text, guessed = _decode(content)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: its {error.encoding} text is damaged. Save it as UTF-8.") from None
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save or export it as plain text in UTF-8.")
    doubtful = [line for line in guessed if has_names and _FOREIGN_LETTER.match(line)]
    if doubtful:
        message = f"{shown(doubtful[0].strip())} is not UTF-8, and is read as Windows-1252. Save it as UTF-8."
        warn(f"{path}: {message}")
    text = tidy(re.sub(r"\r\r?\n|\r", "\n", text))
    return _CODE_FENCE.sub("", text) if text.lstrip().startswith("```") else text


def _decode(content: bytes) -> tuple[str, list[str]]:
    """The text, and those of its lines whose encoding is a guess."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding), []
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return content.decode(encoding), []
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8"), []
    # Line by line, as a file edited on several machines mixes encodings. Windows pages agree on °, µ and ·.
    lines, guessed = [], []
    for line in content.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
            guessed.append(lines[-1])
    return "".join(lines), guessed


def tidy(text: str) -> str:
    """Text with typographic spaces made plain and invisible marks removed."""
    return _CONTROLS.sub("\ufffd", _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text)))


def plain_signs(text: str) -> str:
    """Text with single spaces, `-` for every minus sign and `^2` for `²`."""
    text = " ".join(tidy(text).translate(_DASHES).split())
    return _SUPERSCRIPT_RUN.sub(lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)


def shown(value: object) -> str:
    """A user's value, short and printable, for a message."""
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def split_number(text: str, decimal: str | None = None) -> tuple[float, str]:
    """The number that `text` starts with, and the rest. `decimal` is the decimal mark, where it is known."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise InputError(f"{shown(text)} is longer than the limit of {MAX_NUMBER_LENGTH} characters.")
    plain = plain_signs(text)
    if _NOT_FINITE.fullmatch(plain):
        raise InputError(f"{shown(text)} is not a finite number.")
    match = _NUMBER.match(plain)
    if match is None:
        raise InputError(f"{shown(text)} is not a number.")
    rest = plain[match.end() :].strip()
    if rest in ("-", "1"):  # as units these mean "none", which would hide a trailing minus or a stray digit
        raise InputError(f"{shown(text)} is not a number.")
    digits = _with_decimal_point(re.sub("[ _'’]", "", match["digits"]), decimal)
    number = float(f"{match['sign']}{digits}e{match['exponent'] or match['power'] or 0}")
    return finite(number), rest


def parse_number(text: str, decimal: str | None = None) -> float:
    """A finite number such as `1e-3`, `1.0D-3`, `−5`, `0,25` or `1 500`. `1,500` is refused as ambiguous."""
    number, rest = split_number(text, decimal)
    if rest:
        raise InputError(f"{shown(text)} is not a number.")
    return number


def finite(number: float) -> float:
    """`number` as a float, unless it is NaN or absurdly large."""
    if number != number:
        raise InputError("NaN is not a finite number.")
    if abs(number) > MAX_MAGNITUDE:
        raise InputError(f"the number must be finite, and at most {MAX_MAGNITUDE:g} in size.")
    return float(number)


def _with_decimal_point(digits: str, decimal: str | None) -> str:
    decimal = decimal or _decimal_mark(digits)
    grouping = "," if decimal == "." else "."
    whole, _, fraction = digits.partition(decimal)
    grouped = re.fullmatch(rf"[0-9]*|[1-9][0-9]{{0,2}}(\{grouping}[0-9]{{3}})+", whole)
    if not grouped or not re.fullmatch("[0-9]*", fraction):
        raise InputError(f"{shown(digits)} is not a number whose decimal mark is '{decimal}'.")
    return f"{whole.replace(grouping, '')}.{fraction}"


def _decimal_mark(digits: str) -> str:
    if re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise InputError(
            f"'{digits}' is ambiguous: the comma may mark decimals or thousands. "
            f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}."
        )
    return "," if digits.count(",") == 1 and digits.rfind(",") > digits.rfind(".") else "."


def fold(name: object) -> str:
    """A key or choice without its letter case, and with `_` between its words."""
    return _folded(str(name))


@lru_cache(maxsize=1024)
def _folded(name: str) -> str:
    return "_".join(unicodedata.normalize("NFKC", name).casefold().replace("-", " ").split())


def find_name(name: object, options: Collection[str]) -> str | None:
    """The option that `name` spells exactly, or else in another letter case."""
    if isinstance(name, str) and name in options:
        return name
    folded = fold(name)
    return next((option for option in options if fold(option) == folded), None)


def nearest(name: object, options: Iterable[str]) -> str | None:
    """The option that `name` most likely misspells or shortens."""
    folded = {fold(option): option for option in options}
    wanted = fold(name)[:100]
    close = difflib.get_close_matches(wanted, folded, n=1)
    close = close or [key for key in folded if set(wanted.split("_")) & set(key.split("_"))]
    return folded[close[0]] if close else None


def suggestion(name: object, options: Iterable[str]) -> str:
    """What to write instead of `name`, as the end of a message."""
    options = list(options)
    close = nearest(name, options)
    listed = ", ".join(options[:30]) + (", ..." if len(options) > 30 else "")
    return (f"Did you mean '{close}'? " if close else "") + f"Choose from: {listed}."


def pick(name: object, options: Iterable[str], what: str = "choice") -> str:
    """The option that `name` spells in any letter case. Otherwise the error names the nearest one."""
    options = list(options)
    found = find_name(name, options)
    if found is None:
        raise InputError(f"{shown(name)} is not a known {what}. {suggestion(name, options)}")
    return found
