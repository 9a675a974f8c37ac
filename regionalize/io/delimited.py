"""Splitting delimited text into rows, and telling which delimiter it uses."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from regionalize.arrays import BoolArray
from regionalize.errors import InputError
from regionalize.io.table_rows import (
    HEADER_SEARCH_ROWS,
    VALUE,
    WHITESPACE,
    Rows,
    expected_in,
    find_header,
)

# A row may begin with #N/A or #12, and a spreadsheet pads and quotes the comments it saves.
_COMMENT = r'^\s*"?#(?:[ #/=*-]|\t.*[^\t]|[^\t,;|]*[\t,;|]*$)'
_LIST_OF_TEXT = pa.large_list(pa.large_string())


def split_text(
    text: str, name: str, *, delimiter: str | None, expect: Sequence[str]
) -> tuple[Rows, str, list[str]]:
    """The rows of a text, its delimiter and its comment lines."""
    if re.match(r"\s*<(?:!doctype|html|\?xml)", text[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, not a table. Fetch or export it again.")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(
            f'{name}: delimiter is "{delimiter}". Use one character, such as ";" or "\\t".'
        )
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    is_comment = np.array(pc.match_substring_regex(lines, _COMMENT))
    if delimiter is None:
        is_blank = np.asarray(pc.match_substring_regex(lines, r"^[\s,;|]*$"))
        sample = lines.take(np.flatnonzero(~is_comment & ~is_blank)[:HEADER_SEARCH_ROWS])
        delimiter = _detect_delimiter(sample, expect)
    rows = _split(lines, is_comment, delimiter, name)
    comments = [line.rstrip(delimiter).strip('"') for line in lines.filter(is_comment).to_pylist()]
    return rows, delimiter, comments


def _detect_delimiter(sample: pa.Array, expect: Sequence[str]) -> str:
    """The delimiter that yields the expected names, and then the most numbers and dates."""
    scores = {}
    for delimiter in ("\t", ";", ",", "|", WHITESPACE):
        if delimiter == WHITESPACE and any(score[1] for score in scores.values()):
            break
        head = _sample_rows(sample, delimiter)
        position = find_header(head, expect)
        body = head[position or 0 :]
        matches = expected_in(body[0], expect) if body else 0
        is_split = 2 * sum(len(row) > 1 for row in body) >= len(body) > 0 and len(body[0]) > 1
        if is_split or matches:
            values = sum(len(cell) for row in head[:30] for cell in row if VALUE.fullmatch(cell))
            scores[delimiter] = (matches, position is not None, is_split, values)
    return max(scores, key=scores.__getitem__, default="\t")


def _sample_rows(sample: pa.Array, delimiter: str) -> list[list[str]]:
    if delimiter == WHITESPACE:
        sample = _single_spaced(sample)
    try:
        parsed = list(csv.reader(sample.to_pylist(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    rows = [[cell.strip() for cell in row] for row in parsed]
    for row in rows:
        while row[2:] and not row[-1]:
            row.pop()
    return rows


def _single_spaced(lines: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"\s+", WHITESPACE)


def _split(lines: pa.Array, is_comment: BoolArray, delimiter: str, name: str) -> Rows:
    if delimiter == WHITESPACE:
        lines = _single_spaced(lines)
    content = lines.filter(~is_comment)
    if pc.any(pc.match_substring(content, '"')).as_py():
        try:
            return _split_quoted(lines, is_comment, delimiter, name)
        except InputError:
            # RDB files have no quoting, so a station's name may open with a lone quote mark.
            if delimiter != "\t":
                raise
    return Rows.from_lists(pc.split_pattern(content, delimiter), np.flatnonzero(~is_comment) + 1)


def _split_quoted(lines: pa.Array, is_comment: BoolArray, delimiter: str, name: str) -> Rows:
    first_lines: list[int] = []
    finished = 0
    padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')

    def outside_comments() -> Iterator[str]:
        for number, line in enumerate(lines.to_pylist()):
            if len(first_lines) == finished:
                if is_comment[number]:
                    continue
                first_lines.append(number + 1)
            yield (padding.sub('"', line) if '" ' in line else line) + "\n"

    def records() -> Iterator[list[str]]:
        nonlocal finished
        source = outside_comments()
        for record in csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True):
            finished += 1
            yield record

    parsed, pieces = records(), []
    try:
        while piece := list(islice(parsed, 500)):
            pieces.append(pa.array(piece, _LIST_OF_TEXT))
    except csv.Error as error:
        raise InputError(
            f"{name}, line {first_lines[-1]}: a quoted value is not closed properly. Put quotes "
            "around the whole value, and double those inside it."
        ) from error
    return Rows.from_lists(pa.concat_arrays(pieces), np.array(first_lines))
