import pytest

from failprob._errors import ModelError
from failprob.solvers import Query, ResultFile


class Results:
    """Result files in a folder, read as a run reads them."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text, format):
        self.file = self.folder / name
        self.file.write_bytes(text.encode() if isinstance(text, str) else text)
        self.format = format
        return self

    def verdict(self):
        return ResultFile(self.file, self.format).verdict()

    def select(self, table, **keys):
        file = ResultFile(self.file, self.format)
        if (verdict := file.verdict()).finished is False:
            raise ModelError(verdict.reason)
        return file.select(Query(table=table, **keys))

    def __call__(self, table, id=None, component=None, **keys):
        """Return one value, or a list."""
        return self.select(table, id=id, component=component, **keys).values.squeeze().tolist()


@pytest.fixture
def results(tmp_path):
    return Results(tmp_path)
