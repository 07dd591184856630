"""The parameters of the questions to a matrix. Ids are query parameters, as they hold any text."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, StringConstraints

from streamer.events import DEFAULT_KEY
from streamer.formats.limits import MAX_ID_LENGTH
from streamer.web.directory import JOB_NAME, MAX_LIST

Id = Annotated[str, StringConstraints(max_length=MAX_ID_LENGTH)]
Choices = tuple[tuple[str, Any], ...]
"""The choices that were made for a list, by name."""

_MAX_ROWS = 100  # in one request, since the stream waits while their lists are made


def _repeated(description: str) -> Any:
    return Field(None, max_length=MAX_LIST, description=description)


class _Row(BaseModel):
    row: Id


class _Column(BaseModel):
    col: Id


class JobQuery(BaseModel):
    job: str | None = Field(None, description=JOB_NAME)


class MatrixQuery(JobQuery):
    model: Id = DEFAULT_KEY


class _ListQuery(MatrixQuery):
    n: int = Field(10, ge=1, le=MAX_LIST)
    offset: int = Field(0, ge=0, le=10 * MAX_LIST, description="Pass over so many.")
    candidate: list[Id] | None = _repeated("Repeat it to rank only these columns.")
    candidates: list[Id] | None = _repeated("Another name for `candidate`.")
    exclude: list[Id] | None = _repeated("Repeat it to leave these columns out.")
    tags: list[Id] | None = _repeated("Repeat it for each tag that must be there.")

    def choices(self) -> Choices:
        return (
            ("n", self.n),
            ("offset", self.offset),
            ("candidates", (*(self.candidate or ()), *(self.candidates or ())) or None),
            ("exclude", self.exclude and tuple(self.exclude)),
            ("tags", self.tags and tuple(self.tags)),
        )


class _PersonalQuery(_ListQuery):
    include_seen: bool | None = Field(
        None, description="List columns that the row has. As in the job when absent."
    )

    def choices(self) -> Choices:
        return (*super().choices(), ("include_seen", self.include_seen))


class _RankedQuery(_PersonalQuery):
    by: Literal["relevance", "rating"] | None = Field(
        None, description="What picks the list. As in the job when absent."
    )

    def choices(self) -> Choices:
        return (*super().choices(), ("by", self.by))


# The fields of the last base come first in messages and in the OpenAPI document.
class EntryQuery(MatrixQuery, _Column, _Row):
    pass


class ColumnQuery(_ListQuery, _Column):
    pass


class RowQuery(_RankedQuery, _Row):
    pass


class RowsQuery(_RankedQuery):
    rows: list[Id] = Field(max_length=_MAX_ROWS, description="Repeat it for each.")


class VisitorQuery(_PersonalQuery):
    cols: list[Id] = Field(max_length=MAX_LIST, description="Repeat it, oldest first.")
