from pathlib import Path

ROOT = Path(__file__).parent.parent


def cells(table, *columns):
    """Some columns of a result, as text, for comparing with what a user would read."""
    texts = [["" if cell is None else _text(cell) for cell in table.column(name)] for name in columns]
    return texts[0] if len(texts) == 1 else list(zip(*texts, strict=True))


def levels(view, id, **options):
    return dict(cells(view.levels(id, **options), "period", "level"))


def _text(cell):
    return format(cell, "f") if type(cell).__name__ == "Decimal" else str(cell)
