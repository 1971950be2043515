"""A column of failure modes: the label of each failure, and the status if nothing else gives it."""

import shlex
from collections.abc import Iterable
from enum import Enum, auto

import numpy as np

from jweib.reading._column import Column
from jweib.reading._draft import Draft
from jweib.reading._layouts import Layout
from jweib.reading._lives import Lives
from jweib.reading._numbers import as_text
from jweib.reading._status import BLANK, Kind, failure_codes, sure_kind
from jweib.reading._vocabulary import code_of, has
from jweib.runtime._errors import DataError

_LISTED = 8
_MANY_MODES = 20
_UNKNOWN = "? -1 unknown unk undetermined unidentified unrecorded notrecorded notknown masked"
_NO_MODE = "0 s c + \u2013 \u2014 none na n/a nan null nil ok okay pass passed good cens nofault"


class _Says(Enum):
    MODE = auto()
    RUNNING = auto()
    """A word such as Censored."""
    NO_MODE = auto()
    """A blank or a mark, as suspensions have, but also failures that nobody looked into."""
    UNKNOWN = auto()
    """A failure of an unknown mode."""


def _meaning(text: str, codes: set[str]) -> _Says:
    code = code_of(text)
    if sure_kind(text) == Kind.RUNNING:
        return _Says.RUNNING
    if code in _UNKNOWN.split():
        return _Says.UNKNOWN
    lettered = code == "c" and not codes.isdisjoint("ab")  # as in modes A, B and C
    return _Says.NO_MODE if code in ("", *_NO_MODE.split()) and not lettered else _Says.MODE


def _listed(texts: Iterable[str]) -> str:
    shown = [repr(text) if text else BLANK for text in dict.fromkeys(texts)]
    more = f" and {len(shown) - _LISTED:,} more" if len(shown) > _LISTED else ""
    return ", ".join(shown[:_LISTED]) + more


class _Cells:
    """The distinct cells of the column, what each says, and each row's place among them."""

    def __init__(self, column: Column) -> None:
        cells, self.index = column.coded
        self.column = column
        self.texts = np.array([as_text(cell).strip() for cell in cells], object)
        self.codes = np.array(list(map(code_of, self.texts)), object)
        codes = set(self.codes)
        self.says = np.array([_meaning(text, codes) for text in self.texts], object)

    def rows(self, *meanings: _Says) -> np.ndarray:
        return np.array([says in meanings for says in self.says])[self.index]

    def at(self, rows: np.ndarray) -> list[str]:
        """The distinct cells of these rows, as they first come."""
        places, first = np.unique(self.index[rows], return_index=True)
        return list(dict.fromkeys(self.texts[places[np.argsort(first)]]))

    def failed_flag(self, rows: np.ndarray) -> str:
        """The flag that says that just these rows failed."""
        texts = [text if code_of(text) else BLANK for text in self.at(rows)]
        fits = 0 < len(texts) <= _LISTED and not any("," in text for text in texts)
        return f"--failed {shlex.quote(','.join(texts)) if fits else 'MODE,MODE'}"


def _guess_running(draft: Draft, cells: _Cells, unsure: np.ndarray) -> np.ndarray:
    """Which rows are still running. One without a mode is, if its time leaves that `unsure`."""
    name, worded, marked = cells.column.name, cells.rows(_Says.RUNNING), cells.rows(_Says.NO_MODE)
    running = worded | (marked & unsure)
    confirm = cells.failed_flag(~running)
    if guessed := cells.at(marked & unsure):
        if worded.any() and "" in guessed:
            raise DataError(
                f"ambiguous: {name} has {_listed(cells.at(worded))} for units still running, so its"
                f" blanks may be failures with no recorded mode; give {cells.failed_flag(~worded)}"
                f" if they are, or {confirm} if they are still running"
            )
        draft.account.doubt(
            f"{_listed(guessed)} in {name} was taken as still running; give {confirm} to confirm"
            f" that, or {cells.failed_flag(~worded)} if those units failed"
        )
    modes = cells.at(cells.rows(_Says.MODE))
    if planned := [text for text in modes if has(text, "planned gone running")]:
        draft.account.doubt(
            f"{_listed(planned)} in {name} was taken as a mode of failure; give {confirm} to"
            " confirm that, or leave out of it those that are no failures"
        )
    return running


def _as_status(draft: Draft, layout: Layout, cells: _Cells, lives: Lives) -> Lives:
    """Suspend the rows that the modes say are still running."""
    column, failed = cells.column, draft.request.failed
    exact, ongoing = lives.low == lives.high, lives.high == np.inf
    if failed is None:
        running = _guess_running(draft, cells, exact & (layout == "times"))
        unnamed = exact & cells.rows(_Says.NO_MODE)
        if layout == "dates" and unnamed.any():
            draft.account.doubt(
                f"rows with an end date and {_listed(cells.at(unnamed))} in {column.name} were"
                f" taken as failures; give {cells.failed_flag(exact & ~running)} to confirm that,"
                f" or {cells.failed_flag(exact & ~running & ~unnamed)} if they were suspended"
            )
    else:
        chosen = failure_codes(column, failed, draft.account)
        named = np.array([code in chosen for code in cells.codes])
        running = ~named[cells.index]
        cells.says[named & (cells.says == _Says.RUNNING)] = _Says.MODE
        cells.says[~named] = _Says.RUNNING
    column.refuse(running & ~exact & ~ongoing, "contradicts the time of its row, which failed")
    if suspended := cells.at(running):
        draft.account.note(f"status from {column.name}: {_listed(suspended)} = suspended")
    elif layout == "times":
        draft.account.note(f"no status column, and every row of {column.name} is a failure")
    return lives._replace(high=np.where(running, np.inf, lives.high))


def _is_only_status(draft: Draft, layout: Layout, lives: Lives) -> bool:
    marked = layout == "times" and bool(np.any(lives.high == np.inf))
    unsaid = draft.is_open("event") and not draft.table.sections and not marked
    return (unsaid or draft.modes_are_status) and layout in ("times", "dates")


def _check_labels(draft: Draft, name: str, labels: list[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for label in labels:
        spellings.setdefault(code_of(label), []).append(label)
    if alike := [label for same in spellings.values() if len(same) > 1 for label in same]:
        draft.account.doubt(
            f"{_listed(alike)} in {name} differ only in letter case or punctuation, and are"
            " separate modes; spell each mode one way"
        )
    if not labels:
        draft.account.doubt(f"{name} gives no failure a mode; check --mode")
    elif len(labels) > _MANY_MODES:
        draft.account.doubt(f"{name} has {len(labels):,} different modes; check --mode")


def _check_rows(draft: Draft, layout: Layout, cells: _Cells, failed: np.ndarray) -> None:
    """Hold the modes against the status. `failed` marks the rows of the table with a failure."""
    column = cells.column
    advice = "says that its unit is still running, but the row is a failure; mend one of the two"
    column.refuse(failed & cells.rows(_Says.RUNNING), advice)
    stray = ~failed & cells.rows(_Says.MODE)
    if stray.any() and layout != "life table":  # which may count no failure of a mode
        others = f" (as on {stray.sum() - 1:,} more)" if stray.sum() > 1 else ""
        draft.account.doubt(
            f"{column.place(int(stray.argmax()))} is on a suspended row{others}, so it is not used"
            " as a mode; mend the status if the unit failed, or else clear the cell"
        )
    if worded := [text for text in cells.at(failed & ~cells.rows(_Says.MODE)) if code_of(text)]:
        draft.account.doubt(
            f"{_listed(worded)} in {column.name} was taken as a failure with no recorded mode;"
            " leave it blank to confirm that, or rename it if it is a mode"
        )


def read_modes(draft: Draft, layout: Layout, lives: Lives) -> tuple[Lives, np.ndarray]:
    """The lives, and the mode of each: None if it is suspended or no mode was recorded."""
    column = draft.roles["mode"]
    cells = _Cells(column)
    if _is_only_status(draft, layout, lives):
        lives = _as_status(draft, layout, cells, lives)
    elif draft.request.failed is not None and not draft.roles.keys() & {"event", "code"}:
        raise DataError("--failed was given but there is no status column; give --event COLUMN")
    ended = lives.high < np.inf
    failed = np.zeros(len(column.lines), bool)
    failed[np.arange(len(failed))[lives.rows][ended]] = True
    for place in np.flatnonzero(np.isin(cells.codes, ["0", "s", "c"])):
        if not np.any(~failed & (cells.index == place)):  # a mark that no suspension has is a name
            cells.says[place] = _Says.MODE
    _check_rows(draft, layout, cells, failed)
    named = cells.rows(_Says.MODE)
    labels = cells.at(failed & named)
    _check_labels(draft, column.name, labels)
    draft.account.note(f"modes from {column.name}: {_listed(labels) or 'none'}")
    if unrecorded := np.count_nonzero(failed & ~named):
        rows = "row has" if unrecorded == 1 else "rows have"
        draft.account.note(f"{unrecorded:,} failed {rows} no recorded mode")
    modes = cells.texts[cells.index[lives.rows]]
    modes[~(ended & named[lives.rows])] = None
    return lives, modes
