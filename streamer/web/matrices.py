"""The routes that ask a matrix. Like questions that arrive together are answered in one call."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request, Response

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY
from streamer.jobs.complete.answers import (
    Prediction,
    Recommendation,
    SimilarColumns,
    VisitorRecommendation,
)
from streamer.quoting import quoted
from streamer.results import EntryResult
from streamer.transports.base import Runner
from streamer.web.answers import NOT_HERE, answer, described
from streamer.web.directory import READERS, JobDirectory, JobName, hop_of
from streamer.web.lanes import Lanes
from streamer.web.questions import (
    Choices,
    ColumnQuery,
    EntryQuery,
    Id,
    MatrixQuery,
    RowQuery,
    RowsQuery,
    VisitorQuery,
)
from streamer.web.recent import RecentEntries

if TYPE_CHECKING:
    from streamer.jobs.complete.job import CompleteJob

Found = TypeVar("Found")
Question = Callable[..., list[Any]]
"""Takes the job, the model's name, the items asked about and the choices; answers each item."""

_MAX_PIXELS = 2048 * 2048
# Shares of a batch, so that the stream waits a few milliseconds for a whole one.
_PREDICTION, _LIST = 1 / 256, 1 / 16


def _predictions(job: "CompleteJob", model: str, pairs: list[tuple[str, str]]) -> list[Prediction]:
    return job.predict_many(model, pairs)


def _lists(job: "CompleteJob", model: str, rows: list[str], **asked: Any) -> list[Recommendation]:
    return list(job.recommend_many(model, rows, **asked))


def _many_lists(job: "CompleteJob", model: str, groups: list[list[str]], **asked: Any) -> list[Any]:
    return [_lists(job, model, rows, **asked) for rows in groups]


def _for_visitors(job: "CompleteJob", model: str, each: list[list[str]], **asked: Any) -> list[Any]:
    return [job.recommend_for(model, cols, **asked) for cols in each]


def _similar(job: "CompleteJob", model: str, cols: list[str], **asked: Any) -> list[SimilarColumns]:
    return [job.similar(model, col, **asked) for col in cols]


def matrix_routes(directory: JobDirectory) -> APIRouter:
    recent = directory.observe("complete", RecentEntries)
    lanes = {runner: Lanes(READERS) for runner in directory.runners}
    routes = APIRouter(tags=["matrices"], responses=NOT_HERE)

    def read(
        runner: Runner, model: str, hop: int, look: Callable[[Any], Found], refused: int = 422
    ) -> Found:
        try:
            found = directory.read(
                runner, [model], hop, lambda j: look(j) if j.holds(model) else None
            )
        except UserError as error:
            raise HTTPException(refused, str(error)) from error
        if found is None:
            raise HTTPException(404, f"there is no model {quoted(model)}")
        return found

    def ask(
        request: Request,
        query: MatrixQuery,
        question: Question,
        item: object,
        share: float,
        choices: Choices = (),
    ) -> Awaitable[Any]:
        runner, model, hop = directory.runner(query.job, "complete"), query.model, hop_of(request)

        def work(items: list[object]) -> list[Any]:
            return read(runner, model, hop, lambda j: question(j, model, items, **dict(choices)))

        return lanes[runner].join((question, model, hop, choices), work, item, share)

    @routes.get("/v1/predict", responses={200: described(Prediction)})
    async def predict(request: Request, query: Annotated[EntryQuery, Query()]) -> Response:
        """One entry. `fallback` is true if the model knows only one of the ids, or neither."""
        return answer(await ask(request, query, _predictions, (query.row, query.col), _PREDICTION))

    @routes.get("/v1/recommend", responses={200: described(Recommendation)})
    async def recommend(request: Request, query: Annotated[RowQuery, Query()]) -> Response:
        """A row's best columns."""
        return answer(await ask(request, query, _lists, query.row, _LIST, query.choices()))

    @routes.get("/v1/recommend_many", responses={200: described(list[Recommendation])})
    async def recommend_many(request: Request, query: Annotated[RowsQuery, Query()]) -> Response:
        """The best columns of several rows, all as of one moment."""
        share = _LIST * len(query.rows)
        return answer(await ask(request, query, _many_lists, query.rows, share, query.choices()))

    @routes.get("/v1/recommend_for", responses={200: described(VisitorRecommendation)})
    async def recommend_for(request: Request, query: Annotated[VisitorQuery, Query()]) -> Response:
        """The best columns for a visitor who is known only by the columns that they took."""
        return answer(await ask(request, query, _for_visitors, query.cols, _LIST, query.choices()))

    @routes.get("/v1/similar", responses={200: described(SimilarColumns)})
    async def similar(request: Request, query: Annotated[ColumnQuery, Query()]) -> Response:
        """The columns that are most like one."""
        return answer(await ask(request, query, _similar, query.col, _LIST, query.choices()))

    @routes.get(
        "/v1/image", response_class=Response, responses={200: {"content": {"image/png": {}}}}
    )
    def image(request: Request, model: Id = DEFAULT_KEY, job: JobName = None) -> Response:
        """The completed picture of a model that was learnt with `--ordered`."""
        from streamer.formats.images import encode_png  # few services need Pillow loaded

        runner, hop = directory.runner(job, "complete"), hop_of(request)
        draw = read(runner, model, hop, lambda held: held.drawing(model, _MAX_PIXELS), refused=404)
        headers = {"Cache-Control": "no-store", "Cross-Origin-Resource-Policy": "same-origin"}
        return Response(encode_png(draw()), headers=headers, media_type="image/png")

    @routes.get("/v1/entries/recent", responses={200: described(list[EntryResult])})
    def recent_entries(model: Id = DEFAULT_KEY, job: JobName = None) -> Response:
        """Those of this worker's last 20 results that belong to a model."""
        return answer(recent[directory.runner(job, "complete").monitor.name].latest(model))

    return routes
