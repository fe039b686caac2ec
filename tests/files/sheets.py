"""Small files for the reader's tests, in which | ends a line."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl

import lifelihood as lh

INF = np.inf


def read(text, **options):
    return lh.read(io.BytesIO(text.replace("|", "\n").encode()), **options)


def bounds(data):
    return [data.lower.tolist(), data.upper.tolist()]


def workbook(*sheets, merged=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def edited(book, old, new):
    """The workbook with a pattern replaced throughout its XML."""
    saved = io.BytesIO()
    with zipfile.ZipFile(book) as before, zipfile.ZipFile(saved, "w") as after:
        for name in before.namelist():
            after.writestr(name, re.sub(old, new, before.read(name)))
    return io.BytesIO(saved.getvalue())


def rows(data):
    """(lower, upper), with the count too if there is one."""
    counted = [] if np.all(data.count == 1) else [data.count.tolist()]
    return list(zip(*bounds(data), *counted, strict=True))


def resaved(text):
    """The same table in other encodings, separators and letter cases, and as a workbook."""
    table = list(csv.reader(text.split("|")))
    for encoding, delimiter, case in [
        ("utf-8", ",", str),
        ("utf-16", "\t", str.upper),
        ("utf-8-sig", ";", str.lower),
    ]:
        stream = io.StringIO()
        csv.writer(stream, delimiter=delimiter).writerows(map(case, row) for row in table)
        yield io.BytesIO(stream.getvalue().encode(encoding))
    yield workbook([[int(c) if c.isdecimal() else c or None for c in row] for row in table])
