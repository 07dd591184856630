"""Keeps a completer for each `model` of a stream of entries."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, repeat
from operator import not_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.online.matrix.batch import Choices, Lister, MatrixModel
from solvers.snapshot import copied, pack, pack_large, refuse_unknown, unpack
from streamer.errors import as_user_error
from streamer.events import Entries, Op, Rejection
from streamer.jobs.complete.answers import (
    Prediction,
    Recommendation,
    SimilarColumns,
    VisitorRecommendation,
)
from streamer.jobs.complete.event_types import EventTypes
from streamer.jobs.complete.matrix import Applied, HeldMatrix, as_lists, ranked
from streamer.jobs.complete.picture import drawing
from streamer.jobs.complete.settings import MAX_PIXELS, CompleteSettings, new_config, resumed_config
from streamer.jobs.complete.spelling import respelt
from streamer.jobs.job import TASK_STATE, Outcome
from streamer.jobs.views import Encode, Views

_MODEL_KIND = "complete model"
_TASK_KIND = "complete task"
_DESCRIBED = 3  # models that the summary has a line for
_MANY_REPEATS = 10
_HABIT = 3  # entries of one row for one column


class CompleteJob:
    """A `Job` over `Entries`. Its queries change nothing, and raise KeyError for no such model."""

    def __init__(self, settings: CompleteSettings) -> None:
        self._settings = settings
        self._config = new_config(settings)
        self._top = Choices(settings.top, include_seen=settings.include_seen, by=settings.by)
        self._types = EventTypes(settings.event_weight)
        self._matrices: dict[str, HeldMatrix] = {}
        self._clock = 0
        """Entries so far. Idleness is measured by it, so that a replay evicts the same models."""
        self._processed = 0
        """Those of them since it was made."""
        self._changed: set[str] = set()
        self._views = Views(_copy)

    def process(self, events: Entries) -> Outcome:
        outcome = Outcome()
        if not len(events):
            return outcome
        results: list[Any] = [None] * len(events)
        rejections: dict[int, Rejection] = {}
        for name, positions in self._groups(events.keys):
            whole = len(positions) == len(events)
            entries = events if whole else events.take(positions)
            made, refused = self._apply(name, entries, self._clock + positions[-1] + 1, outcome)
            if whole:
                results = made
            else:
                for position, result in zip(positions, made, strict=True):
                    results[position] = result
            rejections |= {positions[at]: rejection for at, rejection in refused.items()}
        self._clock += len(events)
        self._processed += len(events)
        self._types.count(events)
        self._changed.add(TASK_STATE)
        outcome.results = [r for r in results if r is not None] if rejections else results
        outcome.rejections = [rejections[position] for position in sorted(rejections)]
        return outcome

    def finish(self) -> Outcome:
        return Outcome()

    def snapshots(self, changed_only: bool) -> Iterator[tuple[str, bytes | None]]:
        names = self._changed if changed_only else {TASK_STATE, *self._matrices}
        self._changed = set()
        held: dict[str, HeldMatrix | bytes] = dict(self._matrices)
        held[TASK_STATE] = pack(_TASK_KIND, {"clock": self._clock})
        return self._views.take({name: held.get(name) for name in sorted(names)})

    def preserve(self, keys: Iterable[str]) -> None:
        self._views.preserve(keys)

    def restore(self, key: str, snapshot: bytes) -> None:
        if key == TASK_STATE:
            refuse_unknown(fields := unpack(_TASK_KIND, snapshot), ["clock"])
            self._clock = max(self._clock, fields["clock"])
            return
        fields = unpack(_MODEL_KIND, snapshot)
        last_used, (height, width) = fields.pop("last_used", 0), fields.pop("shape", (0, 0))
        model = MatrixModel.from_fields(fields, partial(resumed_config, self._settings, key))
        self._matrices[key] = HeldMatrix(model, last_used, (height, width))
        self._clock = max(self._clock, last_used)
        self._changed.discard(key)

    def holds(self, key: str) -> bool:
        return key in self._matrices

    def model_count(self) -> int:
        return len(self._matrices)

    def summary(self) -> list[str]:
        busiest = sorted(self._matrices, key=lambda name: (-self._model(name).learnt, name))
        lines = [f"{name}: {self._model(name).summary()}" for name in busiest[:_DESCRIBED]]
        if len(busiest) > _DESCRIBED:
            lines.append(f"and {len(busiest) - _DESCRIBED:,} more")
        return [*lines, *self._types.summary(), *self._repeat_hint()]

    def names(self) -> Iterator[str]:
        return iter(sorted(self._matrices))

    def predict(self, model: str, row: str, col: str) -> Prediction:
        return self.predict_many(model, [(row, col)])[0]

    def predict_many(self, model: str, pairs: Sequence[tuple[str, str]]) -> list[Prediction]:
        held, (rows, cols) = self._model(model), zip(*pairs, strict=True)
        predicted, known = held.predict_known(rows, cols)
        if not known.all():
            ids = respelt(rows, held.holds_rows)[0], respelt(cols, held.holds_cols)[0]
            predicted, known = held.predict_known(*ids)
        fields = rows, cols, as_lists(predicted), (~known).tolist()
        return list(map(Prediction, repeat(model), *fields))

    def recommend(
        self, model: str, row: str, n: int, candidates: Sequence[str] | None = None, **asked: Any
    ) -> Recommendation:
        """Here and below, `asked` are `Choices`. Where one is None, the job's own holds."""
        return next(self.recommend_many(model, [row], n=n, candidates=candidates, **asked))

    def recommend_many(
        self, model: str, rows: Sequence[str], **asked: Any
    ) -> Iterator[Recommendation]:
        lister = self._lister(model, asked)
        names, known = respelt(rows, self._model(model).holds_rows)
        tops = map(ranked, lister.for_rows(names))
        return map(Recommendation, repeat(model), rows, tops, map(not_, known))

    def recommend_for(self, model: str, cols: list[str], **asked: Any) -> VisitorRecommendation:
        names, known = respelt(cols, self._model(model).holds_cols)
        lister = self._lister(model, asked | {"by": asked.get("by") or Choices.by})
        with as_user_error("cannot make the list", ValueError):
            top = lister.for_visitor(names)
        return VisitorRecommendation(model, cols, ranked(top), not any(known))

    def similar(self, model: str, col: str, n: int, **asked: Any) -> SimilarColumns:
        lister = self._lister(model, {"n": n, **asked})
        (name,), (known,) = respelt([col], self._model(model).holds_cols)
        ranking = lister.similar(name) if known else lister.for_row(None)
        return SimilarColumns(model, col, ranked(ranking), not known)

    def rows(self, model: str) -> tuple[list[str], int]:
        """Return the ids of a model's rows, and how many more it holds but cannot name."""
        return self._model(model).rows()

    def misses_habits(self, model: str, row: str) -> bool:
        """Tell whether the row takes a column again and again, which the job's lists leave out."""
        held = self._model(model)
        (name,), _ = respelt([row], held.holds_rows)
        return not self._top.include_seen and held.most_taken(name) >= _HABIT

    def drawing(self, model: str, max_pixels: int = MAX_PIXELS) -> Callable[[], NDArray[np.uint8]]:
        """Return the work of drawing an ordered model, which may run while it learns on."""
        return drawing(self._matrices[model], model, max_pixels)

    def _model(self, name: str) -> MatrixModel:
        return self._matrices[name].model

    def _lister(self, model: str, asked: dict[str, Any]) -> Lister:
        given = {name: choice for name, choice in asked.items() if choice is not None}
        for name in given.keys() & {"candidates", "exclude"}:
            given[name] = respelt(given[name], self._model(model).holds_cols)[0]
        with as_user_error("cannot make the list", ValueError):
            return self._model(model).lister(replace(self._top, **given))

    def _repeat_hint(self) -> Iterator[str]:
        repeats = sum(matrix.model.repeats for matrix in self._matrices.values())
        if repeats >= max(_MANY_REPEATS, self._processed / 100) and not self._top.include_seen:
            yield (
                f"{repeats:,} entries were for a column that their row already had; lists leave "
                "those out, so if people take things again, give --include-seen"
            )

    def _groups(self, names: list[str]) -> list[tuple[str, Sequence[int]]]:
        """Split a batch by model, so that the results equal those of one entry at a time."""
        if names.count(names[0]) == len(names):
            return [(names[0], range(len(names)))]
        groups = defaultdict(list)
        for position, name in enumerate(names):
            groups[name].append(position)
        newcomers = sum(name not in self._matrices for name in groups)
        if len(self._matrices) + newcomers <= self._settings.max_models:
            return list(groups.items())
        # Which model is evicted depends on the order between models, so that order must be kept.
        return [(name, list(run)) for name, run in groupby(range(len(names)), names.__getitem__)]

    def _apply(self, name: str, entries: Entries, clock: int, outcome: Outcome) -> Applied:
        self.preserve([name])
        matrix = self._matrices.get(name) or HeldMatrix(MatrixModel(self._config))
        evictions = matrix.model.evictions.copy()
        results, rejections = matrix.apply(
            entries, self._types.weights(entries), self._top, outcome
        )
        if matrix.model.evictions != evictions:
            outcome.incidents += matrix.model.evictions - evictions
        if name not in self._matrices:
            if not np.isin(np.delete(entries.ops, list(rejections)), (Op.LEARN, Op.DESCRIBE)).any():
                return results, rejections
            while len(self._matrices) >= self._settings.max_models:
                _, idlest = min((other.last_used, key) for key, other in self._matrices.items())
                del self._matrices[idlest]
                self._changed.add(idlest)
                outcome.incidents["evicted_model"] += 1
            self._matrices[name] = matrix
        matrix.last_used = clock
        self._changed.add(name)
        return results, rejections


def _copy(matrix: HeldMatrix) -> Encode:
    fields = {**copied(matrix.model.fields()), "last_used": matrix.last_used, "shape": matrix.shape}
    return partial(pack_large, _MODEL_KIND, fields)
