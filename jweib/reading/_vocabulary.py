"""What column headers and status cells mean."""

import re
import unicodedata
from itertools import pairwise

from jweib.reading._numbers import Cell, as_text


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _set(
    "time times life lives lifetime lifetimes age duration ttf hours hrs cycle cycles days weeks"
    " months years minutes seconds km miles mileage distance strength zeit stunden lebensdauer"
    " temps duree heures tiempo horas tempo"
)
_SHORT = {"t": "time", "h": "time", "n": "count"}
_ROLES = {
    "entry": _set("entry entered truncation truncated"),
    "lower": _set("lower"),
    "upper": _set("upper"),
    "count": _set("count counts frequency freq quantity qty anzahl"),
}
# Words that may stand beside a role's name without changing what it means.
_BESIDE = {
    "count": _set("of unit units item items failure failures pcs n"),
    "time": _TIME | _set("bound limit end left at of h s min hr inspection"),
}
_STATUS = _set("status state event events outcome")
_FAILED = _set("failed failure failures fail observed dead died death uncensored ausfall")
_SURVIVED = _set("censored suspended suspension suspensions survived running alive")
_EITHER_WAY = _set("cens censor censoring")
_IDENTIFIER = _set("id no nr index serial sn unit item specimen sample row obs unnamed")
_MAYBE = {"count": _set("number num units weight weights"), "entry": _set("start begin from left")}

FAILED_WORDS = _set("f fail failed failure failures event dead died broken exact")
SURVIVED_WORDS = _set(
    "s c susp suspended suspension suspensions censored cens rightcensored running survived"
    " survivor alive runout unfailed"
)
YES, NO = _set("1 true t yes y"), _set("0 false f no n")
SUMMARY_WORDS = _set("total totals sum mean average median")


def words(cell: Cell) -> list[str]:
    """Lower-case words without accents; camelCase and snake_case are split."""
    text = unicodedata.normalize("NFKD", as_text(cell))
    text = "".join(c for c in text if not unicodedata.combining(c))
    known = text.casefold() in _TIME | _STATUS | _FAILED | _SURVIVED | _ROLES["count"]
    return re.findall(
        r"[^\W_]+", (text if known else re.sub("(?<=[a-z])(?=[A-Z])", " ", text)).casefold()
    )


def status_code(cell: Cell) -> str:
    """A status cell in canonical form, so that `1.0`, `Right-censored` and `F ` all match."""
    text = as_text(cell).casefold().strip()
    return (
        re.sub(r"^(-?\d+)[.,]0*$", r"\1", text)
        if text[-1:].isdigit()
        else re.sub(r"[\s._-]", "", text)
    )


def role_of(header: Cell) -> str | None:
    """The role that a header names: time, event, count, lower, upper or entry."""
    found = words(header)
    present = set(found)
    for role, names in _ROLES.items():
        if present & names and present <= names | _BESIDE.get(role, _BESIDE["time"]):
            return role
    if present & _TIME and not present & _STATUS - {"event"}:
        return "time"
    if present & (_STATUS | _FAILED | _SURVIVED | _EITHER_WAY) or found in (
        ["f", "s"],
        ["f", "or", "s"],
    ):
        return None if present & {"mode", "cause", "date", "id"} else "event"
    if found == ["n", "a"]:
        return None
    return _SHORT.get(found[0]) if found and len(found) <= 2 and len(found[-1]) <= 3 else None


def is_plain_name(header: Cell) -> bool:
    """Whether a header is little more than a role's name, unlike a title that mentions one."""
    return role_of(header) is not None and len(words(header)) <= 2


def is_identifier(header: Cell) -> bool:
    found = words(header)
    return not found or bool(set(found) & _IDENTIFIER)


def might_be(header: Cell, role: str) -> bool:
    found = set(words(header))
    numbering = found & _IDENTIFIER and not found & {"of", "units"}
    return bool(found & (_MAYBE[role] | _ROLES[role])) and not numbering


def one_means_failed(header: Cell) -> bool | None:
    """What a header says that 1 or "yes" means; None if it could mean either."""
    found = words(header)
    for code, word in pairwise(found):  # as in "status (1 = suspended)"
        if code in ("0", "1") and word in FAILED_WORDS | SURVIVED_WORDS and "=" in as_text(header):
            if re.search(r"[^\W\d_]\s*=\s*[01]", as_text(header)):
                return None
            return (code == "1") == (word in FAILED_WORDS)
    present = set(found)
    if present & (_EITHER_WAY | {"0", "1", "not", "non", "no"}):
        return None
    if present & _SURVIVED:
        return None if present & _FAILED else False
    return True
