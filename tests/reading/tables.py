"""Files made in memory, and what a reading of one amounts to."""

import io
import warnings
from collections import Counter

import openpyxl

from jweib import DataError, read


def text(content, **options):
    return read(io.StringIO(content), **options)


def outcome(source, **options):
    """The data, or None if they were refused, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(source, **options), [str(warning.message) for warning in caught]
        except DataError as error:
            return None, [str(error)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return io.BytesIO(buffer.getvalue())


def units(data):
    """How many units have each pair of ends, whatever the order of the rows."""
    tally = Counter()
    for low, high, count in zip(data.time, data.upper, data.count, strict=True):
        tally[round(float(low), 6), round(float(high), 6)] += count
    return +tally
