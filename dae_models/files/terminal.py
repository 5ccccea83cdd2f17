"""Print results as tables on standard output."""

from __future__ import annotations

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from dae_models.files.display import Table, detail_tables, printable, verdict, verdict_tables
from dae_models.files.record import Record

_STYLES = {"": "", "good": "green", "doubtful": "yellow", "bad": "bold red"}
_PIPED_WIDTH = 160  # a log file has no edge, and a row on one line can be searched


def print_record(record: Record) -> None:
    """Print the figures, limits, checks and events, and last the verdict.

    Warnings and the reason for a failure belong on standard error, and are the command's to print.
    """
    print_tables([*verdict_tables(record), *detail_tables(record)])
    outcome, console = verdict(record), _console()
    console.print(_text(console, f"{record.name}: {outcome.headline}", _STYLES[outcome.tone]), soft_wrap=True)


def print_tables(tables: Iterable[Table]) -> None:
    """Print each table, followed by an empty line."""
    console = _console()
    for table in tables:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False)
        for index, heading in enumerate(table.headings):
            grid.add_column(_text(console, heading), justify="right" if index else "left", overflow="fold")
        for row in table.rows:
            *plain, last = row.name, *row.cells
            grid.add_row(*(_text(console, cell) for cell in plain), _text(console, last, _STYLES[row.tone]))
        console.print(_text(console, table.title, "bold"), grid)
        if table.footnote:
            console.print(_text(console, table.footnote, "dim"))
        console.print()


def _console() -> Console:
    console = Console()
    return console if console.is_terminal else Console(width=_PIPED_WIDTH)


def _text(console: Console, text: str, style: str = "") -> Text:
    """Text that is never read as markup, and that the terminal's encoding can hold."""
    encoded = printable(text).encode(console.encoding, "backslashreplace")
    return Text(encoded.decode(console.encoding), style)
