"""Words that name a statistic only in the right company, such as `mu` beside `sigma`."""

from dataclasses import replace

from hep.readers.cells.cell import Rows, Sheet
from hep.readers.entries import Stated
from hep.readers.tables.blocks import Block
from hep.readers.words.labels import whole_words, words_in
from hep.readers.words.statistics import BEST, MEAN, RESULT, statistic_kind

_SAMPLE = 60


def spelled_out(sheet: Sheet, block: Block, stated: Stated) -> tuple[Block, list[str]]:
    """Return the table with the usual words, such as `mean`, in the place of these, and a note on each change."""
    if sheet.exported:
        return block, []
    cells = (cell for row in block.header + block.body[:_SAMPLE] for cell in row)
    labels = {tuple(words_in(cell.text)): cell.text for cell in cells if not cell.text[:1].isdigit()}

    def paired(word: str, partner: str, unless: tuple[str, ...]) -> bool:
        """Whether two labels differ only in these words, and no label names such a statistic already."""
        own = [text for key, text in labels.items() if word in key and _swapped(key, word, partner) in labels]
        named = (statistic_kind(each) for key in labels for each in key if each not in (word, "value", "f"))
        return bool(own) and not any(kind in unless for kind in named) and not stated.names("column", *own)

    notes = []
    for mu, sigma in (("mu", "sigma"), ("μ", "σ")):
        if paired(mu, sigma, (MEAN, RESULT, BEST)):
            block = _reworded(_reworded(block, mu, "mean"), sigma, "std")
            notes.append(f"{sheet.name}: {mu} and {sigma} are taken for the mean and the deviation.")
    if paired("optimal", "worst", (BEST,)):
        block = _reworded(block, "optimal", "best")
        notes.append(f"{sheet.name}: beside worst, optimal is taken for the best run and not for the optimum.")
    return block, notes


def _swapped(key: tuple[str, ...], old: str, new: str) -> tuple[str, ...]:
    return tuple(new if word == old else word for word in key)


def _reworded(block: Block, old: str, new: str) -> Block:
    pattern = whole_words(old)

    def reworded(rows: Rows) -> Rows:
        return [[replace(cell, text=pattern.sub(new, cell.text)) for cell in row] for row in rows]

    return replace(block, header=reworded(block.header), body=reworded(block.body))
