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
from regionalize.io.tables.table_rows import (
    HEADER_SEARCH_ROWS,
    VALUE,
    WHITESPACE,
    Rows,
    expected_in,
    find_header,
)

# A spreadsheet quotes some of the comments that it saves.
_COMMENT = r'^ *"?#'
# A row may begin with a spreadsheet's error or with #12, and a column may be named #.
_NOT_A_COMMENT = r'^ *"?#(?:N/A|[A-Z/0]+[!?]|\d+\w*"?[\t,;|]|"?[,;|]"?\w)'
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
    lines, is_comment = _with_comments_marked(lines, expect)
    if delimiter is None:
        is_blank = np.asarray(pc.match_substring_regex(lines, r"^[\s,;|]*$"))
        sample = lines.take(np.flatnonzero(~is_comment & ~is_blank)[:HEADER_SEARCH_ROWS])
        delimiter = _detect_delimiter(sample, expect)
    rows, is_comment = _split(lines, is_comment, delimiter, name)
    comments = [line.rstrip(delimiter).strip('"') for line in lines.filter(is_comment).to_pylist()]
    return rows, delimiter, comments


def _with_comments_marked(lines: pa.Array, expect: Sequence[str]) -> tuple[pa.Array, BoolArray]:
    """Some programs write the header as the last comment. It is then stripped of its #."""
    is_comment = np.array(pc.match_substring_regex(lines, _COMMENT))
    is_comment[is_comment] = ~np.asarray(
        pc.match_substring_regex(lines.filter(is_comment), _NOT_A_COMMENT)
    )
    first = int(is_comment.argmin())
    if first == 0:
        return lines, is_comment
    header = lines[first - 1].as_py().partition("#")[2].strip()
    separator = r"[\t,;|]" if re.search(r"[\t,;|]", header) else r"\s+"
    names, cells = (re.split(separator, line.strip()) for line in (header, lines[first].as_py()))
    is_data = any(VALUE.fullmatch(cell) for cell in cells) and not expected_in(cells, expect)
    is_named = expected_in(names, expect) or all(VALUE.fullmatch(cell) for cell in cells)
    if is_data and is_named and len(names) == len(cells):
        is_comment[first - 1] = False
        lines = pa.concat_arrays(
            [lines[: first - 1], pa.array([header], lines.type), lines[first:]]
        )
    return lines, is_comment


def _detect_delimiter(sample: pa.Array, expect: Sequence[str]) -> str:
    """The delimiter that yields the expected names, and then the most numbers and dates."""
    scores: dict[str, tuple[int, bool, bool, int]] = {}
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


def _split(
    lines: pa.Array, is_comment: BoolArray, delimiter: str, name: str
) -> tuple[Rows, BoolArray]:
    """The rows, and which lines are comments once those inside quoted values are set aside."""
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
    numbers = np.flatnonzero(~is_comment) + 1
    return Rows.from_lists(pc.split_pattern(content, delimiter), numbers), is_comment


def _split_quoted(
    lines: pa.Array, is_comment: BoolArray, delimiter: str, name: str
) -> tuple[Rows, BoolArray]:
    first_lines: list[int] = []
    finished = 0
    skipped = np.zeros_like(is_comment)
    padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')

    def outside_comments() -> Iterator[str]:
        for number, line in enumerate(lines.to_pylist()):
            if len(first_lines) == finished:
                if is_comment[number]:
                    skipped[number] = True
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
    return Rows.from_lists(pa.concat_arrays(pieces), np.array(first_lines)), skipped
