"""Cards in the Hydrologic Engineering Center's layout: a two-letter code and ten fields."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from regionalize.errors import InputError
from regionalize.io.fortran import ColumnError, Field

# FIELDS[0] is the card's code, so that the others have the numbers the manuals give them.
FIELDS = (Field(1, 2, "A"), Field(3, 6), *(Field(column, 8) for column in range(9, 80, 8)))


@dataclass(frozen=True)
class Card:
    source: str
    line: int
    text: str

    @property
    def code(self) -> str:
        return self.text[:2].upper().strip()

    def place(self, column: int = 1) -> str:
        return f"{self.source}, line {self.line}, column {column}"

    def error(self, column: int, problem: str) -> InputError:
        return InputError(f"{self.place(column)}: {problem}")

    def words(self, field: Field) -> str:
        self._refuse_tabs()
        return field.text(self.text).strip()

    def number(self, field: Field) -> float | None:
        """None for a blank field."""
        self._refuse_tabs()
        try:
            return field.number(self.text)
        except ColumnError as error:
            raise self.error(error.column, str(error)) from None

    def integer(self, field: Field, name: str, lowest: int, highest: int) -> int:
        """A whole number within limits. A blank field is zero."""
        value = self.number(field) or 0
        if value != int(value) or not lowest <= value <= highest:
            raise self.error(
                field.column,
                f"{name} is {self.words(field) or 'blank'}. It must be a whole number from "
                f"{lowest} to {highest}, in {field.span}.",
            )
        return int(value)

    def refuse_overrun(self, field: Field) -> None:
        """Stop at an entry that runs on into the next field, where that field is not read."""
        end = field.last_column
        pair = self.text[end - 1 : end + 1]
        if end < 80 and len(pair) == 2 and " " not in pair:
            raise self.error(end + 1, f"The entry runs past column {end}. Move it to the left.")

    def _refuse_tabs(self) -> None:
        if "\t" in self.text:
            raise self.error(
                self.text.index("\t") + 1, "A tab leaves the columns in doubt. Use spaces."
            )


class Deck:
    """The cards that are still to be read. Blank lines are not cards."""

    def __init__(self, text: str, source: str) -> None:
        lines = [line.rstrip() for line in text.replace("\xa0", " ").rstrip().split("\n")]
        self._cards = deque(Card(source, n, line) for n, line in enumerate(lines, 1) if line)
        self._end = Card(source, len(lines) + 1, "")

    def __bool__(self) -> bool:
        return bool(self._cards)

    @property
    def top(self) -> Card:
        """The next card, or an empty one after the last."""
        return self._cards[0] if self._cards else self._end

    def take(self, *codes: str) -> Card:
        """The next card, which must have one of the codes if any are given."""
        if not self._cards or (codes and self.top.code not in codes):
            found = f'"{self.top.text[:12].rstrip()}"' if self._cards else "the end of the file"
            wanted = " or ".join(filter(None, codes)) or "another"
            raise self.top.error(
                1, f"Expected card {wanted}, but found {found}. Add it, or check the cards' order."
            )
        return self._cards.popleft()

    def entries(self, card: Card, first: int, count: int) -> Iterator[tuple[Card, Field]]:
        """The places of `count` values, from a field of a card on through its continuations.

        Values resume in a continuation's first field, or in its second if the first is blank.
        """
        code = card.code
        for remaining in range(count, 0, -1):
            if first == len(FIELDS):
                card = self.take(code, "")
                first = 1 if card.words(FIELDS[1]) else 2
            if remaining == 1:
                card.refuse_overrun(FIELDS[first])
            yield card, FIELDS[first]
            first += 1
