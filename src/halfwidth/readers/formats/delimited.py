"""A table with a row on each line, as CSV is. Several programs' formats are this, with rules of their own."""

import math
from collections.abc import Generator, Iterable, Iterator

import numpy as np

from halfwidth.errors import InputError
from halfwidth.readers.blocks import Block
from halfwidth.readers.cells.patterns import matches
from halfwidth.readers.clocks import is_clock_name
from halfwidth.readers.formats.base import Opening, TextReader
from halfwidth.readers.limits import MAX_HEADER_CHANGES, MAX_WITHOUT_ROWS
from halfwidth.readers.lines import NUMBERED_ROW, Lines
from halfwidth.readers.part import Part, Piece
from halfwidth.readers.request import Request
from halfwidth.readers.tables import cut_line, header
from halfwidth.readers.tables.clean_block import clean_columns
from halfwidth.readers.tables.comment_header import best_header
from halfwidth.readers.tables.gaps import Gap, gaps_between
from halfwidth.readers.tables.layout import Layout, before_a_column_ends, first_table, sniff
from halfwidth.readers.tables.odd_lines import Kind, kinds_of
from halfwidth.readers.tables.rows import Rows
from halfwidth.readers.tables.separator import most_cells, separator_of
from halfwidth.readers.tables.splitting import Grid, not_closed, split, with_whole_rows


class Delimited(TextReader):
    default_runs = "all"
    repeat_begins_a_run = False
    """If not, a header that repeats is taken for that of a new page, unless the user asks for runs."""

    def __init__(self, source: str, request: Request) -> None:
        super().__init__(source, request)
        self._waiting: Block | None = None
        """Closing lines that are no rows. What they are depends on what follows."""
        self._has_numbered_rows, self._changes, self._header_line = False, 0, ""
        self._layout: Layout
        self._rows: Rows

    @classmethod
    def recognises(cls, opening: Opening) -> bool:
        return True

    # What a program's own format may change.

    def separator(self, lines: list[str]) -> str | None:
        return separator_of(lines, self.request.decimal, self.source)

    def tidied(self, content: Lines) -> Lines:
        return content

    def names_in(self, comments: list[str], separator: str | None, width: int) -> list[str] | None:
        return header.in_comments(comments, separator, width)

    def divides(self, line: str) -> bool:
        """Whether this line ends a part."""
        return False

    def begin(self, part: Part, comments: list[str], rows: Lines) -> Lines:
        """Describe a new part from the comments above it, and return the lines that count."""
        return rows

    def see_comments(self, comments: list[str], line: int, rows_before: int) -> None:
        self.parts[-1].account.skip("of comment among the rows", line, len(comments))

    # The reading.

    def read(self, block: Block) -> Iterator[Piece]:
        if self._waiting:
            block, self._waiting = Block(self._waiting.data + block.data, self._waiting.first, block.is_last), None
        elif piece := self._quickly(block):
            yield piece
            return
        lines = Lines.of(block)
        content, comments = self._sorted_out(lines) if self.parts else self._first_part(lines)
        content, quoted_from = with_whole_rows(content, self._layout.separator, self.source)
        if block.is_last and quoted_from:
            if quoted_from < lines.numbers[-1]:
                raise not_closed(self.source, quoted_from)
            cut_line.is_usable(cut_line.Ending.CUT, quoted_from, self.account)
        elif block.ends_open and content.size and content.numbers[-1] == lines.numbers[-1]:
            content = self._rows.without_cut_line(content)
        if self._layout.width == 1:
            self._count_empty_lines(lines, content, comments)
        closing = yield from self._carefully(content, comments.between(0, quoted_from or math.inf), block.is_last)
        if block.is_last:
            self._close(closing)
        elif closing:
            self.parts[-1].is_finished = any(map(self.divides, closing.texts.values()))
            self._wait(lines.between(closing.first, math.inf))
        elif quoted_from:
            self._wait(lines.between(quoted_from, math.inf))

    def _quickly(self, block: Block) -> Piece | None:
        if not self.parts or block.is_last or self.request.is_live or self._rows.first_narrow_row:
            return None
        part = self.parts[-1]
        if part.kept is None or (columns := clean_columns(block.data, self._layout, part.kept, part.plain)) is None:
            return None
        self._rows.count += (size := len(columns[0]))
        return Piece(part, range(block.first, block.first + size), columns.__getitem__)

    def _carefully(self, content: Lines, comments: Lines, is_last: bool) -> Generator[Piece, None, Gap | None]:
        """Returns the lines below the last row."""
        grid = Grid(content, self._layout.separator)
        kinds = kinds_of(content, grid, self._layout, self._header_line, is_last, self.parts[-1].account)
        rows, gaps, done = np.flatnonzero(kinds == Kind.ROW), gaps_between(content, kinds, comments), 0
        closing = gaps.pop(rows.size, None)
        for row, gap in gaps.items():
            width = int(grid.counts[rows[row]])
            names = self._announced(gap, width)
            is_unchanged = names == self.parts[-1].headings and width <= self._layout.width
            if names is None and (self.request.is_live or not gap.texts):
                self._pass_over(gap, self._rows.count + row - done)
            elif is_unchanged and self._is_new_page(gap):
                self._pass_over(gap._replace(texts={}, comments=[]), 0)
            else:
                yield from self._rows.pieces(content, grid, rows[done:row])
                if names is None:
                    raise self._rows.misfit(*next(iter(gap.texts.items())))
                self._pass_over(gap._replace(texts={}, comments=[]), 0)
                if not is_unchanged:
                    end = min((later.first for at, later in gaps.items() if at > row), default=math.inf)
                    rest = self._changed_part(
                        content.between(gap.first, math.inf), comments.between(gap.first, math.inf), end
                    )
                    return (yield from self._carefully(*rest, is_last))
                following = content.part(rows[row])
                counting = self.begin(self._new_run(names, gap.first), gap.comments, following)
                self.parts[-1].units = self._units_in(gap.texts.values()) or self.parts[-2].units
                done = row + following.size - counting.size
        yield from self._rows.pieces(content, grid, rows[done:])
        if is_last:
            self._rows.note_set_apart(content, rows[done:])
        return closing

    def _count_empty_lines(self, lines: Lines, content: Lines, comments: Lines) -> None:
        """In a single column they may be missing values."""
        first = lines.numbers[0] if self._rows.count else content.numbers.min(initial=lines.numbers[-1])
        among = np.arange(first, content.numbers.max(initial=0))
        if (empty := np.setdiff1d(among, np.append(content.numbers, comments.numbers), assume_unique=True)).size:
            self.parts[-1].account.skip("without a value", int(empty[0]), empty.size)

    def _sorted_out(self, lines: Lines) -> tuple[Lines, Lines]:
        content, comments = lines.sorted_out(self._has_numbered_rows)
        return self.tidied(content), comments

    def _wait(self, lines: Lines) -> None:
        self._waiting = Block("\n".join(lines.text.to_pylist()).encode(), int(lines.numbers[0]), is_last=False)
        if len(self._waiting.data) > MAX_WITHOUT_ROWS:
            raise InputError(f"{self.source}, line {lines.numbers[0]}: no row follows in {MAX_WITHOUT_ROWS:,} bytes")

    def _close(self, closing: Gap | None) -> None:
        self._rows.finish()
        if closing:
            texts = {number: line for number, line in closing.texts.items() if not self.divides(line)}
            self._pass_over(closing._replace(texts={}, comments=[]), 0)
            if texts:
                self.parts[-1].account.skip("below the table", min(texts), len(texts))

    # The lines between rows.

    def _pass_over(self, gap: Gap, rows_before: int) -> None:
        account = self.parts[-1].account
        if gap.summaries:
            account.skip("of summary", gap.summaries[0], len(gap.summaries))
        if gap.texts:
            account.skip("of text among the rows", min(gap.texts), len(gap.texts))
        if gap.comments:
            self.see_comments(gap.comments, gap.first, rows_before)

    def _announced(self, gap: Gap, width: int) -> list[str] | None:
        """The names, if these lines begin a table whose rows have this width."""
        present, separator = self.parts[-1].headings, self._layout.separator
        if any(line == self._header_line or self.divides(line) for line in gap.texts.values()):
            return present
        for line in reversed(gap.texts.values()):
            names = header.fitted(line, separator, width)
            if names and not header.are_units(names) and not header.is_rule(line):
                is_delimited = separator is not None and sum(map(bool, names)) > 1
                if is_delimited or header.has_any(names, present) or width != self._layout.width:
                    return names
        names = self.names_in(gap.comments, separator, width) if gap.comments else None
        is_like_the_first = names and any(present) and is_clock_name(names[0])
        if names and (header.has_any(names, present) or is_like_the_first or width != self._layout.width):
            return names
        return None

    def _units_in(self, lines: Iterable[str]) -> list[str]:
        rows = (split(line, self._layout.separator) for line in lines if not header.is_rule(line))
        return next((cells for cells in rows if header.are_units(cells)), [])

    def _is_new_page(self, gap: Gap) -> bool:
        if self.repeat_begins_a_run or self.request.runs or any(map(self.divides, gap.texts.values())):
            return False
        if self._units_in(gap.texts.values()) not in ([], self.parts[-1].units):
            return False
        advice = "the rows were joined; if these are several runs, choose with --run"
        self.account.say(f"the header repeats at line {gap.first}, and {advice}", topic="repeat")
        return True

    # The beginning of a part.

    def _first_part(self, lines: Lines) -> tuple[Lines, Lines]:
        self._has_numbered_rows = matches(lines.text, NUMBERED_ROW).sum() > lines.sorted_out()[0].size
        content, comments = self._sorted_out(lines)
        if not content.size:
            raise InputError(f"{self.source}: there are no rows of data")
        opening = content.opening()
        for line in opening.text.to_pylist():
            self.refuse_too_wide(most_cells(line))
        end = lines.numbers[0] + first_table(lines.between(0, opening.numbers[-1] + 1).text.to_pylist())
        texts = before_a_column_ends(opening.between(0, end).text.to_pylist())
        return self._laid_out(sniff(texts, self.separator(texts), self.request, self.source), content, comments)

    def _changed_part(self, content: Lines, comments: Lines, end: float) -> tuple[Lines, Lines]:
        """Its layout is taken from the lines before the number `end`."""
        place, self._changes = f"{self.source}, line {content.numbers[0]}", self._changes + 1
        if self._changes > MAX_HEADER_CHANGES:
            raise InputError(f"{place}: the header changes more than {MAX_HEADER_CHANGES} times; split the file")
        texts = content.between(0, end).opening().text.to_pylist()
        return self._laid_out(sniff(texts, self._layout.separator, self.request, place), content, comments)

    def _laid_out(self, layout: Layout, content: Lines, comments: Lines) -> tuple[Lines, Lines]:
        """Begins a part, and returns the content and the comments from its first row on."""
        found = best_header(layout, content, comments, self.names_in, self.request.names)
        if found.start >= content.size:
            raise InputError(f"{self.source}: there are no rows of data")
        above = found.start if found.at is None else found.at
        if above and not self.parts:
            self.account.skip("above the table", int(content.numbers[0]), above)
        self._layout, self._header_line = layout, "" if found.at is None else content.line(found.at)
        part = self._new_run(found.names or [""] * layout.width, int(content.numbers[above]))
        if layout.begins_with_numbering and found.at == 0:
            part.account.say(
                f"line {part.line} was taken for the header that pandas writes; --no-header makes it a row"
            )
        elif layout.begins_with_numbering and part.headings == [""] and self.request.has_header:
            part.account.say(f"line {part.line}, 0, was taken for a value; if pandas wrote it, pass --warmup 1")
        part.units = self._units_in(content.text[above + 1 : found.start].to_pylist())
        first_row = int(content.numbers[found.start])
        rows = self.begin(part, comments.between(0, first_row).text.to_pylist(), content.part(found.start))
        return rows, comments.between(first_row, math.inf)

    def _new_run(self, headings: list[str], line: int) -> Part:
        if self.parts:
            self._rows.finish()
        part = self.new_part(list(headings), line)
        part.decimal, self._rows = self._layout.decimal, Rows(part, self._layout, self.request.is_live)
        return part
