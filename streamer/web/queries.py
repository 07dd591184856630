"""The routes that ask the models. Ids are query parameters, since they may hold any text."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from msgspec.structs import replace
from pydantic import StringConstraints

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, possible_keys
from streamer.formats.limits import MAX_ID_LENGTH
from streamer.jobs.complete.answers import (
    Prediction,
    Recommendation,
    SimilarColumns,
    VisitorRecommendation,
)
from streamer.jobs.denoise.view import SeriesView
from streamer.quoting import quoted
from streamer.results import EntryResult, SampleResult
from streamer.web.answers import Problem, answer, described
from streamer.web.directory import MAX_LIST, JobDirectory, JobName
from streamer.web.latest import follow
from streamer.web.recent import RecentEntries, RecentSamples

if TYPE_CHECKING:
    from streamer.jobs.complete.job import CompleteJob

Found = TypeVar("Found")
Id = Annotated[str, StringConstraints(max_length=MAX_ID_LENGTH)]
SeriesName = Annotated[
    str,  # a key and a channel, joined by a slash
    Query(max_length=2 * MAX_ID_LENGTH + 1, description="The `key` that its results carry."),
]
Size = Annotated[int, Query(ge=1, le=MAX_LIST)]

_NOT_HERE: dict[int | str, dict[str, object]] = {
    307: described(Problem, "Another worker holds the model; repeat the request there"),
    404: described(Problem, "There is no such job, series or model"),
}
_MAX_PIXELS = 2048 * 2048
_MAX_ROWS = 100  # in one request, since the stream waits while their lists are made


def _repeated(description: str) -> Any:
    return Query(max_length=MAX_LIST, description=description)


async def _asked(
    n: Size = 10,
    offset: Annotated[int, Query(ge=0, le=10 * MAX_LIST, description="Pass over so many.")] = 0,
    candidate: Annotated[
        list[Id] | None, _repeated("Repeat it to rank only these columns.")
    ] = None,
    candidates: Annotated[list[Id] | None, _repeated("Another name for `candidate`.")] = None,
    exclude: Annotated[list[Id] | None, _repeated("Repeat it to leave these columns out.")] = None,
    tags: Annotated[
        list[Id] | None, _repeated("Repeat it for each tag that must be there.")
    ] = None,
) -> dict[str, Any]:
    """The choices that every kind of list takes."""
    among = [*(candidate or ()), *(candidates or ())] or None
    return {"n": n, "offset": offset, "candidates": among, "exclude": exclude, "tags": tags}


Asked = Annotated[dict[str, Any], Depends(_asked)]
IncludeSeen = Annotated[
    bool | None, Query(description="List columns that the row has. As in the job when absent.")
]
By = Annotated[
    Literal["relevance", "rating"] | None,
    Query(description="What picks the list. As in the job when absent."),
]


def series_routes(directory: JobDirectory) -> APIRouter:
    recent = directory.observe("denoise", RecentSamples)
    alerting = follow(directory.runners, MAX_LIST, only_alerting=True)
    routes = APIRouter(tags=["series"], responses=_NOT_HERE)

    @routes.get("/v1/series", responses={200: described(SeriesView)})
    def series(
        request: Request,
        key: SeriesName = DEFAULT_KEY,
        horizon: Annotated[int, Query(ge=0, le=MAX_LIST)] = 24,
        job: JobName = None,
    ) -> Response:
        """The window, forecast and components of a series, all as of one moment."""
        runner = directory.runner(job, "denoise")
        view = directory.read(request, runner, possible_keys(key), lambda j: j.view(key, horizon))
        if view is None:
            raise HTTPException(404, f"there is no series {quoted(key)}")
        return answer(view)

    @routes.get("/v1/series/recent", responses={200: described(list[SampleResult])})
    def recent_samples(key: SeriesName = DEFAULT_KEY, job: JobName = None) -> Response:
        """The last results of a series that this worker kept. Asking makes it keep them."""
        return answer(recent[directory.runner(job, "denoise").monitor.name].latest(key))

    @routes.get("/v1/alerts", responses={200: described(list[SampleResult])})
    def alerts(job: JobName = None) -> Response:
        """The newest result of each series whose alert is on at this worker, by its start."""
        current = alerting[directory.runner(job, "denoise").monitor.name].current()
        return answer([replace(latest.newest, forecast=None) for latest, _ in current])

    return routes


def matrix_routes(directory: JobDirectory) -> APIRouter:
    recent = directory.observe("complete", RecentEntries)
    routes = APIRouter(tags=["matrices"], responses=_NOT_HERE)

    def ask(
        request: Request,
        job: str | None,
        model: str,
        question: Callable[["CompleteJob"], Found],
        refused: int = 422,
    ) -> Found:
        def look(held: "CompleteJob") -> Found | None:
            return question(held) if model in held.names() else None

        try:
            found = directory.read(request, directory.runner(job, "complete"), [model], look)
        except UserError as error:
            raise HTTPException(refused, str(error)) from error
        if found is None:
            raise HTTPException(404, f"there is no model {quoted(model)}")
        return found

    @routes.get("/v1/predict", responses={200: described(Prediction)})
    def predict(
        request: Request, row: Id, col: Id, model: Id = DEFAULT_KEY, job: JobName = None
    ) -> Response:
        """One entry. `fallback` is true if the model knows only one of the ids, or neither."""
        return answer(ask(request, job, model, lambda held: held.predict(model, row, col)))

    @routes.get("/v1/recommend", responses={200: described(Recommendation)})
    def recommend(
        request: Request,
        row: Id,
        asked: Asked,
        include_seen: IncludeSeen = None,
        by: By = None,
        model: Id = DEFAULT_KEY,
        job: JobName = None,
    ) -> Response:
        """A row's best columns."""
        asked |= {"include_seen": include_seen, "by": by}
        return answer(ask(request, job, model, lambda held: held.recommend(model, row, **asked)))

    @routes.get("/v1/recommend_many", responses={200: described(list[Recommendation])})
    def recommend_many(
        request: Request,
        rows: Annotated[list[Id], Query(max_length=_MAX_ROWS, description="Repeat it for each.")],
        asked: Asked,
        include_seen: IncludeSeen = None,
        by: By = None,
        model: Id = DEFAULT_KEY,
        job: JobName = None,
    ) -> Response:
        """The best columns of several rows, all as of one moment."""
        asked |= {"include_seen": include_seen, "by": by}
        return answer(ask(request, job, model, lambda j: [*j.recommend_many(model, rows, **asked)]))

    @routes.get("/v1/recommend_for", responses={200: described(VisitorRecommendation)})
    def recommend_for(
        request: Request,
        cols: Annotated[
            list[Id], Query(max_length=MAX_LIST, description="Repeat it, oldest first.")
        ],
        asked: Asked,
        include_seen: IncludeSeen = None,
        model: Id = DEFAULT_KEY,
        job: JobName = None,
    ) -> Response:
        """The best columns for a visitor who is known only by the columns that they took."""
        asked |= {"include_seen": include_seen}
        return answer(ask(request, job, model, lambda j: j.recommend_for(model, cols, **asked)))

    @routes.get("/v1/similar", responses={200: described(SimilarColumns)})
    def similar(
        request: Request, col: Id, asked: Asked, model: Id = DEFAULT_KEY, job: JobName = None
    ) -> Response:
        """The columns that are most like one."""
        return answer(ask(request, job, model, lambda held: held.similar(model, col, **asked)))

    @routes.get(
        "/v1/image", response_class=Response, responses={200: {"content": {"image/png": {}}}}
    )
    def image(request: Request, model: Id = DEFAULT_KEY, job: JobName = None) -> Response:
        """The completed picture of a model that was learnt with `--ordered`."""
        from streamer.formats.images import encode_png  # few services need Pillow loaded

        draw = ask(request, job, model, lambda held: held.drawing(model, _MAX_PIXELS), refused=404)
        headers = {"Cache-Control": "no-store", "Cross-Origin-Resource-Policy": "same-origin"}
        return Response(encode_png(draw()), headers=headers, media_type="image/png")

    @routes.get("/v1/entries/recent", responses={200: described(list[EntryResult])})
    def recent_entries(model: Id = DEFAULT_KEY, job: JobName = None) -> Response:
        """Those of this worker's last 20 results that belong to a model."""
        return answer(recent[directory.runner(job, "complete").monitor.name].latest(model))

    return routes
