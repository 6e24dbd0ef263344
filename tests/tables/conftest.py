import openpyxl
import pytest

from fishdyn.errors import InputError
from fishdyn.tables.reader import Column, TableOptions, read_table

CATCH_AND_EFFORT = (Column("catch"), Column("effort"))


@pytest.fixture
def read(tmp_path, as_command):
    """Read text, bytes, or a workbook given as rows or as {sheet: rows}."""

    def call(content, columns=CATCH_AND_EFFORT, choose=None, **options):
        path = tmp_path / "table.csv"
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            path = tmp_path / "table.xlsx"
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in (content if isinstance(content, dict) else {"one": content}).items():
                sheet = book.create_sheet(name)
                sheet.sheet_state = "hidden" if name == "hidden" else "visible"
                for row in rows:
                    sheet.append(row)
            book.save(path)
        return read_table(path, columns, TableOptions(choose or {}, **options))

    return call


@pytest.fixture
def refusal(read):
    """The message with which `read` refuses."""

    def call(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return call
