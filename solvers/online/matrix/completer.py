"""The Python interface to online matrix completion."""

from collections.abc import Iterable
from typing import Any, Self

from numpy.typing import ArrayLike, NDArray

from solvers.online.matrix.arrays import (
    as_array,
    as_ids,
    as_parts,
    as_tags,
    as_weights,
    from_parts,
    is_quaternion,
)
from solvers.online.matrix.batch import Choices, MatrixModel, Ranking
from solvers.online.matrix.config import DEFAULTS, Config
from solvers.online.matrix.store.ids import Id, Ids
from solvers.snapshot import pack, unpack

_KIND = "MatrixCompleter"


class MatrixCompleter:
    """Completes a matrix from a stream of its entries, as offset + biases + U V*.

    U and V are quaternion matrices, learnt by stochastic gradient steps (Sha, thesis, chapter 5).
    After each new entry it also rehearses some remembered ones, which brings one pass to the
    accuracy of training offline. Step sizes, scale and shrinkage come from the data.

    Beside it, a ranker learns which columns a row takes an interest in, and picks the lists.

    Args:
        rank: Quaternion factors per row and column. For plain numbers each acts as four.
        rehearsal: Remembered entries to step on after each new one.
        half_life: An entry counts half once this many more have arrived; 0 is never.
        ordered: Ids are whole numbers, and neighbours are alike, as in a picture.
        method: "sgd"; "balanced", which keeps U*U = V*V; or "hermitian", which fits U U*.
        spectral_start: Set the factors from the SVD of this many first entries.
        seed: Seed of the random choices.
        max_rows, max_cols: Ids held. At the cap, the longest idle 1% make way.
        max_entries: Entries remembered. At the cap, the oldest makes way.
        lists: Keep a ranker. None means yes, unless the model is `ordered` or Hermitian.

    >>> model = MatrixCompleter()
    >>> users = ["ann", "ann", "bob", "bob", "bob", "cy", "cy"]
    >>> films = ["alien", "brazil", "alien", "brazil", "cars", "alien", "cars"]
    >>> predicted = model.update(users, films, [5, 4, 5, 4, 1, 4, 2])
    >>> [film for film, score in model.recommend("cy")]
    ['brazil']
    """

    def __init__(
        self,
        rank: int = DEFAULTS.rank,
        *,
        rehearsal: int = DEFAULTS.rehearsal,
        half_life: float = DEFAULTS.half_life,
        ordered: bool = DEFAULTS.ordered,
        method: str = DEFAULTS.method,
        spectral_start: int = DEFAULTS.spectral_start,
        seed: int = DEFAULTS.seed,
        max_rows: int = DEFAULTS.max_rows,
        max_cols: int = DEFAULTS.max_cols,
        max_entries: int = DEFAULTS.max_entries,
        lists: bool | None = None,
    ) -> None:
        config = Config(
            rank=rank,
            rehearsal=rehearsal,
            half_life=half_life or 0.0,
            ordered=ordered,
            method=method,
            spectral_start=spectral_start,
            seed=seed,
            max_rows=max_rows,
            max_cols=max_cols,
            max_entries=max_entries,
            lists=lists,
        )
        self._model = MatrixModel(config)
        self._as_quaternions = False

    def update(
        self,
        rows: Ids,
        cols: Ids,
        values: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """Learn entries in order, and return what was predicted for each just before it.

        Args:
            rows, cols: An id in each, text or a whole number, for each entry. An entry replaces an
                earlier one of the same row and column.
            values: Shape (n,) or (n, 2 to 4), or the quaternion dtype; NaN is unobserved. Without
                it the entries are clicks, and predictions lie between 0 and 1. The first entry
                learnt settles the kind.
            weights: How much interest each entry shows, such as 1 for a view and 5 for a purchase.
                A negative one is a dislike. With a weight, an entry whose value is missing still
                counts for the lists, so views can be mixed with ratings.

        >>> MatrixCompleter().update(["ann", "bob"], ["dune", "dune"], [4, 5]).round().tolist()
        [0.0, 4.0]
        """
        rows, cols = as_ids(rows), as_ids(cols)
        array = None if values is None else as_array(values)
        if not len(rows) and not len(cols) and (array is None or not array.size):
            return self.predict(rows, cols)
        given = None if weights is None else as_weights(weights, len(rows))
        model = self._model
        first = not (model.learnt and model.parts)
        predicted = model.learn(rows, cols, as_parts(array, len(rows)), given, False).predicted
        if first and model.learnt and model.parts:
            self._as_quaternions = is_quaternion(array)
        return from_parts(predicted, is_quaternion(array) and predicted.shape[1] == 4)

    def predict(self, rows: Ids, cols: Ids) -> NDArray[Any]:
        """Return a value for each pair, in the form of the first values learnt.

        For an id that it does not know it falls back on the average and the other id's bias.

        Args:
            rows, cols: An id in each, for each pair.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob"], ["dune", "alien"], [4, 4])
        >>> model.predict(["ann"], ["alien"]).round().tolist()
        [4.0]
        """
        return from_parts(self._model.predict(as_ids(rows), as_ids(cols)), self._as_quaternions)

    def recommend(
        self,
        row: Id,
        n: int = 10,
        candidates: Ids | None = None,
        exclude: Ids = (),
        tags: Iterable[str] = (),
        include_seen: bool = False,
        by: str = "relevance",
        offset: int = 0,
    ) -> Ranking:
        """Return `(col, score)` for the row's best `n` columns, sorted by score.

        For values, a score is the prediction of the first part, marked down for a column with few
        entries. For clicks it lies between 0 and 1. A row that it does not know gets the best
        columns overall. Hidden columns are never listed, nor, with lists on, disliked ones.

        Args:
            row: An id, as given to `update`.
            n: The length of the list.
            candidates: Choose among these columns. Unknown ones are left out.
            exclude: Leave these columns out.
            tags: Choose among the columns that have all of these; see `describe`.
            include_seen: Also list columns that the row has an entry for.
            by: "relevance" picks what the row is likely to take and like. "rating" picks by the
                score alone, as a model without lists always does.
            offset: Pass over so many of the best, for a later page.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> [col for col, score in model.recommend("ann")]
        ['stove', 'map']
        """
        choices = _choices(n, candidates, exclude, tags, include_seen, by, offset)
        return self._model.lister(choices).for_row(row)

    def recommend_for(
        self,
        cols: Ids,
        n: int = 10,
        candidates: Ids | None = None,
        exclude: Ids = (),
        tags: Iterable[str] = (),
        include_seen: bool = False,
        offset: int = 0,
    ) -> Ranking:
        """Like `recommend`, for a visitor known only by a few columns. It teaches nothing.

        Args:
            cols: What the visitor took, oldest first.
            n, candidates, exclude, tags, include_seen, offset: As for `recommend`.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> [col for col, score in model.recommend_for(["stove"], n=1)]
        ['tent']
        """
        choices = _choices(n, candidates, exclude, tags, include_seen, "relevance", offset)
        return self._model.lister(choices).for_visitor(as_ids(cols))

    def recommend_many(
        self,
        rows: Ids,
        n: int = 10,
        candidates: Ids | None = None,
        exclude: Ids = (),
        tags: Iterable[str] = (),
        include_seen: bool = False,
        by: str = "relevance",
        offset: int = 0,
    ) -> list[Ranking]:
        """Return what `recommend` gives for each of `rows`, in their order.

        Args:
            rows: Their ids.
            n, candidates, exclude, tags, include_seen, by, offset: As for `recommend`.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> [top[0][0] for top in model.recommend_many(["ann", "bob"], n=1)]
        ['stove', 'map']
        """
        choices = _choices(n, candidates, exclude, tags, include_seen, by, offset)
        return list(self._model.lister(choices).for_rows(as_ids(rows)))

    def similar(
        self,
        col: Id,
        n: int = 10,
        candidates: Ids | None = None,
        exclude: Ids = (),
        tags: Iterable[str] = (),
        offset: int = 0,
    ) -> Ranking:
        """Return `(col, score)` for the `n` columns most like `col`; none if it is unknown.

        Args:
            col: An id, as given to `update`.
            n, candidates, exclude, tags, offset: As for `recommend`.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> [col for col, score in model.similar("tent", n=1)]
        ['stove']
        """
        choices = _choices(n, candidates, exclude, tags, False, "relevance", offset)
        return self._model.lister(choices).similar(col)

    def describe(
        self, col: Id, tags: Iterable[str] | None = None, hidden: bool | None = None
    ) -> None:
        """Set a column's tags, or hide it from lists or show it again.

        Args:
            col: Its id. It may have no entry yet.
            tags: These replace its tags; None leaves them.
            hidden: Whether to keep it out of all lists; None leaves that as it is.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> model.describe("map", tags=["sale"])
        >>> [col for col, score in model.recommend("ann", tags=["sale"])]
        ['map']
        """
        if hidden not in (None, True, False):
            raise ValueError(f"hidden must be True or False, not {hidden!r}")
        self._model.describe(col, None if tags is None else as_tags(tags), hidden)

    def knows(self, row: Id | None = None, col: Id | None = None) -> bool:
        """Return whether it holds the given ids. If not, answers about them are fallbacks.

        Args:
            row, col: Either or both.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> model.knows("ann"), model.knows("ann", "kayak")
        (True, False)
        """
        return self._model.knows(row, col)

    def retract(self, rows: Ids, cols: Ids) -> None:
        """Take entries back. One that is not remembered is passed over.

        Args:
            rows, cols: An id in each, for each entry.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> model.retract(["ann"], ["tent"])
        >>> "tent" in dict(model.recommend("ann"))
        True
        """
        self._model.retract(as_ids(rows), as_ids(cols))

    def delete(self, *, rows: Ids = (), cols: Ids = ()) -> None:
        """Erase rows and columns, with their entries, from the model and its later snapshots.

        Args:
            rows, cols: The ids to erase. Unknown ones are passed over.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> model.delete(rows=["ann"])
        >>> model.knows("ann")
        False
        """
        self._model.delete(as_ids(rows), as_ids(cols))

    def snapshot(self) -> bytes:
        """Return the settings and all learnt state.

        >>> model = MatrixCompleter()
        >>> _ = model.update(["ann", "bob", "bob", "cy"], ["tent", "tent", "stove", "map"])
        >>> MatrixCompleter.restore(model.snapshot()).recommend("ann") == model.recommend("ann")
        True
        """
        return pack(_KIND, {**self._model.fields(), "as_quaternions": self._as_quaternions})

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """Return a model that goes on exactly as the one that wrote `snapshot` would have.

        Args:
            snapshot: What `snapshot` returned, in this release or an earlier one.

        >>> MatrixCompleter.restore(MatrixCompleter().snapshot()).knows("ann")
        False
        """
        fields = unpack(_KIND, snapshot)
        model = cls.__new__(cls)
        model._as_quaternions = fields.pop("as_quaternions", False)
        model._model = MatrixModel.from_fields(fields)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        # Copying the arrays one by one would separate those that are views of the same memory.
        return self.restore, (self.snapshot(),)


def _choices(
    n: int,
    candidates: Ids | None,
    exclude: Ids | None,
    tags: Iterable[str] | None,
    include_seen: bool,
    by: str,
    offset: int,
) -> Choices:
    among = None if candidates is None else as_ids(candidates)
    excluded = () if exclude is None else as_ids(exclude)
    return Choices(
        n, among, excluded, () if tags is None else as_tags(tags), include_seen, by, offset
    )
