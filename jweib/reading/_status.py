"""What the cells of a status column mean."""

import re
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise

import numpy as np

from jweib.reading._account import Account
from jweib.reading._column import Column
from jweib.reading._headers import STATUSES, TIMES, is_group
from jweib.reading._numbers import Cell, as_text
from jweib.reading._vocabulary import code_of, has, known, only, words
from jweib.runtime._errors import DataError


class Kind(IntEnum):
    FAILED = 0
    RUNNING = 1
    LEFT = 2
    """Failed by the time given."""
    INTERVAL = 3


_SAID = "failed", "suspended", "failed earlier", "failed in the interval"
_SIGNS = {"f": Kind.FAILED, **dict.fromkeys(("s", "c", "+", ">"), Kind.RUNNING)}
_BOUNDED = {"left": Kind.LEFT, "<": Kind.LEFT, "interval": Kind.INTERVAL}
_INITIALS = {"l": Kind.LEFT, "i": Kind.INTERVAL, "r": Kind.RUNNING, "e": Kind.FAILED}
_NOTHING = "none", "na", "n/a", "nan", "null", "nil"
BLANK = "blank"
_LONGEST = 80  # characters


def _negated(cell: Cell) -> str | None:
    """The word that a cell such as "not yet failed" denies."""
    found = words(cell)
    rest = [word for word in found if word not in known("negation") and word != "yet"]
    if len(rest) > 1:
        rest = [word for word in rest if word not in known("filler")]
    return rest[0] if len(rest) == 1 and has(cell, "negation") else None


def _remarked(cell: Cell) -> Kind | None:
    """What a cell such as "Suspended (test end)" or "Removed, no failure" says."""
    head, *rest = re.split(r"[(:,;]| - ", as_text(cell).rstrip(")"), maxsplit=1)
    if not rest or has(rest[0], "bounding"):
        return None
    kind, remark = sure_kind(head.strip()), sure_kind(rest[0].strip())
    if code_of(head) in known("gone") or kind == remark:
        return remark
    against = "running good" if kind == Kind.FAILED else "failed bad"
    return None if remark is not None or has(rest[0], f"{against} negation no") else kind


@lru_cache(maxsize=4096)
def sure_kind(cell: Cell) -> Kind | None:
    """What a cell says under any header."""
    if not any(map(str.isalpha, as_text(cell))) or len(as_text(cell)) > _LONGEST:
        return None
    code = code_of(cell)
    if code in known("failed"):
        return Kind.FAILED
    if code in known("running"):
        return Kind.RUNNING
    if (word := _negated(cell)) and (kind := sure_kind(word)) is not None:
        return Kind(1 - kind)
    return _remarked(cell)


def kind_of(cell: Cell) -> Kind | None:
    """What a cell says in a column that is known to be the status."""
    code, kind = code_of(cell), sure_kind(cell)
    if code in known("bad good"):
        return Kind.FAILED if code in known("bad") else Kind.RUNNING
    if code in known("earlier within"):
        return Kind.LEFT if code in known("earlier") else Kind.INTERVAL
    if (word := _negated(cell)) in known("bad good") - {"right"}:
        return Kind.RUNNING if word in known("bad") else Kind.FAILED
    return _SIGNS.get(code, _BOUNDED.get(code)) if kind is None else kind


def section_kind(cell: Cell) -> Kind | None:
    """What a line such as "Suspension times:" says of the rows under it."""
    rest = [w for w in words(cell) if not only(w, TIMES, "units", "items", "data", "h")]
    return sure_kind(" ".join(rest)) if rest else None


def _worded(column: Column) -> dict[str, Kind | None]:
    kinds = {code_of(cell): kind_of(cell) for cell in column.distinct if code_of(cell)}
    if len(kinds) > 2 and kinds.keys() <= {*_INITIALS, "f", "s", "c"} and "r" in kinds:
        kinds |= {code: kind for code, kind in _INITIALS.items() if code in kinds}
    bounded = {"right", "exact", "interval"} & kinds.keys() or has(column.title, "two_way")
    censored = any(code.startswith(("cens", "susp")) or code in ("s", "c") for code in kinds)
    if "left" in kinds and not bounded and not (censored and Kind.FAILED in kinds.values()):
        kinds["left"] = None  # the unit may have left the study
    if kinds.keys() == {"f", "p"} and has(column.title, STATUSES):
        kinds["p"] = Kind.RUNNING
    if kinds.keys() == {"u", "c"} and has(column.title, STATUSES):
        kinds["u"] = Kind.FAILED
    if len(kinds) == 2 and "censored" in kinds:  # beside Failed, a complete test is a survival
        kinds |= dict.fromkeys(kinds.keys() & known("complete"), Kind.FAILED)
    return kinds


def _maybe_left(kinds: dict[str, Kind | None]) -> str | None:
    """The code beside a word for failure that could mean left-censored, or gone from the study."""
    codes = [code for code, kind in kinds.items() if kind is None and code in ("left", "l")]
    lone_letter = kinds.keys() == {"f", "l"}
    return codes[0] if codes and Kind.FAILED in kinds.values() and not lone_letter else None


def is_flags(column: Column) -> bool:
    return bool(column.codes) and (column.codes <= known("yes no") or column.codes == {"s", "n"})


def _may_be_group(header: str) -> bool:
    return is_group(header) or (has(header, "group") and not has(header, STATUSES))


def speaks_for_itself(column: Column) -> bool:
    """Whether the cells are status words, so that the header does not matter."""
    kinds = _worded(column)
    sure = {sure_kind(cell) for cell in column.distinct} - {None}
    if not kinds or not all(k is not None or c in known("gone") for c, k in kinds.items()):
        return False
    if kinds.keys() <= {"f", "s", "c", "p"}:  # these are also the names of lots
        return not _may_be_group(column.title)
    return bool(sure) or {"right", "interval"} <= kinds.keys() or kinds.keys() == {"+"}


def is_modes(column: Column) -> bool:
    """Whether the cells name modes of failure, with a word for the units that had none."""
    if not has(column.title, "mode") or column.is_numeric:
        return False
    return Kind.RUNNING in map(sure_kind, column.distinct)


def mode_advice(column: Column) -> str:
    """The end of a message about a column whose header speaks of modes."""
    return f"; to fit each mode, give --mode {column.flag}" if has(column.title, "mode") else ""


def has_status_words(column: Column) -> bool:
    """Single letters are also the names of lots, so only F counts, and only as one of a pair."""
    letter = "f" in column.codes and len(column.codes) == 2 and not _may_be_group(column.title)
    return letter or any(sure_kind(cell) is not None for cell in column.distinct)


def bounds_failures(column: Column) -> bool:
    """Whether some cells say Left or Interval."""
    return not {Kind.LEFT, Kind.INTERVAL}.isdisjoint(_worded(column).values())


def _spelled_out(header: str) -> Kind | None:
    """What 1 means in a header such as "status (1 = suspended)"."""
    if "=" in header and not re.search(r"[^\W\d_]\s*=\s*[01]", header):
        for code, word in pairwise(words(header)):
            if code in ("0", "1") and (kind := kind_of(word)) in (Kind.FAILED, Kind.RUNNING):
                return kind if code == "1" else Kind(1 - kind)
    return None


def _cuts_both_ways(header: str) -> bool:
    found = set(words(header))
    verdict = has(header, "failed bad") and not found.isdisjoint(known("good") - {"up", "right"})
    both = verdict or (has(header, "running") and has(header, "failed"))
    return both or has(header, "two_way negation") or bool(found & {"0", "1"})


def _meaning_of_yes(header: str) -> Kind | None:
    """What a header says that 1 or "yes" means."""
    header = re.sub(r"(?i)\byes ?/ ?no\b", "", header)
    rest = " ".join(word for word in words(header) if not only(word, "group things identifier"))
    if _negated(rest) and "no" not in words(header):  # which may be short for "number"
        return kind_of(rest)
    if (kind := _spelled_out(header)) is not None or _cuts_both_ways(header):
        return kind
    if has(header, "earlier"):
        return Kind.LEFT
    if rest in known("good bad") - {"right"}:
        return kind_of(rest)
    if has(header, "running"):
        return Kind.RUNNING
    plain = has(header, "status") and only(header, "status units")
    return Kind.FAILED if plain or has(header, "failed") or not header else None


def _ambiguous(column: Column) -> DataError:
    codes = sorted(column.codes)[:6] + [BLANK] * (not column.filled.all())
    tally = column.is_whole and column.values.max() > 2
    count = f" --count {column.flag} if it counts failures," if tally else ""
    return DataError(
        f"ambiguous: {column.name} does not say which of {codes} means failed;"
        f" give --failed CODE,{count} or --ignore {column.flag} if it is no status"
        + mode_advice(column)
    )


def _by_flags(column: Column, chosen: bool, account: Account) -> dict[str, Kind]:
    yes = _meaning_of_yes(column.title)
    truths = known("yes") | {"s"}
    if yes is None:
        if _cuts_both_ways(column.title) or not (chosen or has(column.title, "status")):
            raise _ambiguous(column)
        yes, code = Kind.FAILED, min(column.codes & truths, default="1")
        account.doubt(
            f"the header of {column.name} does not say which code means failed, so {code} was"
            f" assumed; give --failed {code} to confirm that, or the other code"
        )
    no = Kind.RUNNING if yes == Kind.FAILED else Kind.FAILED
    return {code: yes if code in truths else no for code in column.codes & (truths | known("no"))}


def _by_words(column: Column, account: Account) -> dict[str, Kind]:
    worded = _worded(column)
    kinds = {code: kind for code, kind in worded.items() if kind is not None}
    if left := _maybe_left(worded):
        failures = ",".join(sorted(code for code in kinds if kinds[code] == Kind.FAILED))
        kinds[left] = Kind.LEFT
        account.doubt(
            f"{left!r} in {column.name} was taken as left-censored; give --failed {failures},{left}"
            f" to confirm that, or --failed {failures} if those units left without failing"
        )
    gone = sorted(worded.keys() & known("gone"))
    sides = {kind == Kind.RUNNING for kind in kinds.values()}
    if gone and len(sides) == 1:
        kind = Kind.FAILED if True in sides else Kind.RUNNING
        kinds |= dict.fromkeys(gone, kind)
        failures = ",".join(sorted(code for code in kinds if kinds[code] == Kind.FAILED))
        account.doubt(
            f"{'/'.join(gone)!r} in {column.name} was taken as {_SAID[kind]};"
            f" give --failed {failures} to confirm that, or other codes"
        )
    return kinds


def _by_modes(column: Column) -> dict[str, Kind]:
    """Every mode is a failure. A cell that may name a planned removal stays unknown."""
    kinds = {}
    for cell in column.coded[0]:
        kind = sure_kind(cell)
        unclear = has(cell, "planned gone good running") or code_of(cell) in ("", *_NOTHING)
        if kind is not None or not unclear:
            kinds[code_of(cell)] = Kind.FAILED if kind is None else kind
    return kinds


def failure_codes(column: Column, failed: object, account: Account) -> set[str]:
    """The codes that `--failed` names."""
    codes = {code_of(cell) for cell in column.coded[0]}
    listed = failed if isinstance(failed, list | tuple | set) else str(failed).split(",")
    chosen = {code_of(str(code)) for code in listed}
    if str(failed) and code_of(str(failed)) in codes:  # a code with a comma in it
        chosen = {code_of(str(failed))}
    if BLANK not in codes:
        chosen = {"" if code == BLANK else code for code in chosen}
    if missing := sorted(chosen - codes):
        complaint = f"--failed {','.join(missing) or BLANK} matches none of"
        complaint += f" {sorted(codes - {''})[:10]} in {column.name}"
        if not chosen & codes and (len(codes) > 1 or Kind.FAILED in map(kind_of, codes)):
            raise DataError(complaint)
        account.doubt(f"{complaint}; check its spelling")
    return chosen


def _by_choice(column: Column, failed: object, account: Account) -> dict[str, Kind]:
    codes = {code_of(cell) for cell in column.coded[0]}
    chosen = failure_codes(column, failed, account)
    kinds = {code: Kind.FAILED if code in chosen else Kind.RUNNING for code in codes}
    # Left and Interval are failures whatever the flag says, and never exact ones.
    worded = _worded(column)
    kinds |= {c: k for c, k in worded.items() if k in (Kind.LEFT, Kind.INTERVAL)}
    if (left := _maybe_left(worded)) and left in chosen and len(chosen) > 1:
        kinds[left] = Kind.LEFT
    elif left and left not in chosen and chosen & {"f", "fail", "failed", "failure"}:
        account.doubt(
            f"{left!r} in {column.name} was taken as suspended; add it to --failed if it is"
            " left-censored, or write it as Suspended"
        )
    running = {code for code, kind in kinds.items() if kind == Kind.RUNNING}
    if "" in running and len(running) > 1 and not has(column.title, "mode"):
        del kinds[""]
    if odd := sorted(running & (known("failed") | {"-1"})):
        account.doubt(
            f"{odd[0]!r} in {column.name} is not in --failed, so it was taken as suspended;"
            + (" write it as Left if it is left-censored" if odd[0] == "-1" else " add it if not")
        )
    return kinds


def _with_blanks(column: Column, kinds: dict[str, Kind], account: Account) -> dict[str, Kind]:
    """Where only one side has a mark, a blank is the other side."""
    sides = {kind == Kind.RUNNING for kind in kinds.values()}
    if "" not in map(code_of, column.distinct) or len(sides) != 1 or column.codes - kinds.keys():
        return kinds
    kind = Kind.FAILED if True in sides else Kind.RUNNING
    if column.codes != {"+"}:
        confirm = BLANK if kind == Kind.FAILED else ",".join(sorted(kinds))
        account.doubt(
            f"blanks in {column.name} were taken as {_SAID[kind]};"
            f" give --failed {confirm} to confirm that, or fill them in"
        )
    return kinds | {"": kind}


def _meanings(column: Column, chosen: bool, account: Account) -> dict[str, Kind]:
    codes, kinds = column.codes, _worded(column)
    if is_modes(column) and not speaks_for_itself(column):
        return _by_modes(column)
    says_failed = _meaning_of_yes(column.title) == Kind.FAILED and bool(column.title)
    worded = {code for code, kind in kinds.items() if kind is not None}
    if (worded - {"f"} and not is_flags(column)) or (codes == {"f"} and says_failed):
        return _with_blanks(column, _by_words(column, account), account)
    if codes in ({"f"}, {"1", "2"}, {"2"}) or not codes & known("yes no"):
        raise _ambiguous(column)
    if codes == {"f", "x"} or ("x" in codes and not has(column.title, STATUSES)):
        raise _ambiguous(column)
    return _with_blanks(column, _by_flags(column, chosen, account), account)


def read_status(column: Column, failed: object, chosen: bool, account: Account) -> np.ndarray:
    """The `Kind` of each row. `chosen` says that the caller named this column."""
    if column.is_dates and failed is None:
        account.note(f"status from {column.name}: a date = failed, none = suspended")
        return np.where(column.filled, Kind.FAILED, Kind.RUNNING)
    if failed is None:
        kinds = _meanings(column, chosen, account)
        lettered = column.role != "event" and column.codes <= {"f", "s", "c"}
        if lettered and not chosen and has(column.title, "group"):
            account.doubt(
                f"{column.name} was taken as the status, but may name groups; give --event"
                f" {column.flag} to confirm that, or --ignore {column.flag}"
            )
    else:
        kinds = _by_choice(column, failed, account)
    cells, index = column.coded
    found = np.array([kinds.get(code_of(cell), -1) for cell in cells], np.int8)[index]
    advice = f"mend it, or name the failure codes with --failed{mode_advice(column)}"
    column.refuse(found < 0, f"is no known status; {advice}")
    present = sorted({code_of(cell) for cell in cells})
    sides = {k: [code or BLANK for code in present if kinds[code] == k][:8] for k in Kind}
    said = (f"{'/'.join(map(as_text, codes))} = {_SAID[k]}" for k, codes in sides.items() if codes)
    account.note(f"status from {column.name}: {', '.join(said)}{mode_advice(column)}")
    return found
