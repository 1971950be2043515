"""A reading in the making: which column has which role, and which are still free."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from jweib.reading._account import Account
from jweib.reading._column import Column
from jweib.reading._table import Table
from jweib.runtime._errors import DataError

ColumnChoice = str | int | None
"""A column's header, its number from 1, "none" for no such column, or None to look for it."""


class Request(NamedTuple):
    """What the caller has said about the table."""

    choices: Mapping[str, ColumnChoice]
    ignore: Sequence[str | int] = ()
    failed: Any = None
    as_of: Any = None
    date_order: str | None = None
    covariates: Sequence[tuple[str, str | int]] = ()
    """The flag and the column of each."""

    def headers(self) -> set[str]:
        given = *self.choices.values(), *self.ignore, *(choice for _, choice in self.covariates)
        named = (choice for choice in given if isinstance(choice, str))
        return {name.casefold() for name in named if not name.isdecimal()} - {"none"}


def find_column(table: Table, choice: str | int, flag: str) -> Column | None:
    if isinstance(choice, str):
        for fold in (str, str.casefold):
            for field in ("title", "unit"):
                found = [
                    c for c in table.columns if fold(getattr(c, field)) == fold(choice.strip())
                ]
                if len(found) > 1:
                    raise DataError(
                        f"ambiguous: several columns are {choice!r}; give --{flag} a number"
                    )
                if found:
                    return found[0]
    if str(choice).isdecimal() and 1 <= int(choice) <= len(table.columns):
        return table.columns[int(choice) - 1]
    return None


def locate(table: Table, choice: str | int, flag: str) -> Column:
    if column := find_column(table, choice, flag):
        return column
    titles = [column.title for column in table.columns]
    known = f"the columns are {titles}" if table.has_header else "there is no header"
    raise DataError(
        f"no column {choice!r} for --{flag}: {known}; numbers run from 1 to {len(titles)}"
    )


def ambiguous(role: str, columns: Sequence[Column], advice: str = "") -> DataError:
    listed = " or ".join(column.name for column in columns)
    if len(columns) > 1:
        advice = advice or f"give --{role} COLUMN" + ("" if role == "time" else ", or --ignore")
    else:
        advice = advice or f"give --{role} {columns[0].flag}, or --ignore {columns[0].flag} if not"
    what = "status" if role == "event" else role
    return DataError(f"ambiguous: {listed} could be the {what}; {advice}")


class Draft:
    modes_are_status = False
    """Whether the caller named one column as both."""

    def __init__(self, table: Table, request: Request, account: Account) -> None:
        self.table, self.request, self.account = table, request, account
        choices = {role: choice for role, choice in request.choices.items() if choice is not None}
        self.roles = {r: locate(table, c, r) for r, c in choices.items() if c != "none"}
        if "mode" in self.roles and self.roles["mode"] is self.roles.get("event"):
            del self.roles["event"], choices["event"]
            self.modes_are_status = True
        self.chosen, self.settled = set(self.roles), set(choices)
        self.ignored = [locate(table, choice, "ignore") for choice in request.ignore]
        self.covariates = [locate(table, choice, flag) for flag, choice in request.covariates]
        if len(self.taken) < len(self.roles) + len(set(self.ignored)) + len(self.covariates):
            raise DataError("one column was given two roles")

    @property
    def taken(self) -> set[Column]:
        return {*self.roles.values(), *self.ignored, *self.covariates}

    def free(self, wanted: Callable[[Column], object] = lambda _: True) -> list[Column]:
        """The columns that are yet to be accounted for. Notes beside the table are not."""
        taken = self.taken
        return [
            column
            for column in self.table.columns
            if column not in taken
            and (column.role or column.filled.any())
            and (not column.aside or column.role or column.filled.all())
            and wanted(column)
        ]

    def is_open(self, role: str) -> bool:
        if role == "event" and self.modes_are_status:
            return False
        return role not in self.settled and role not in self.roles

    def take(self, role: str, columns: Sequence[Column], *, sure: bool = True) -> None:
        """Give an open role to the one column that could have it."""
        if self.is_open(role) and columns:
            if len(columns) > 1 or not sure:
                raise ambiguous(role, columns)
            self.roles[role] = columns[0]
