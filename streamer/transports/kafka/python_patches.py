"""Mends faults inside kafka-python's consumer. They are why pyproject.toml pins its version."""

from typing import Any

from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor


class Assignor(CooperativeStickyAssignor):  # type: ignore[misc]
    """Remembers the generation and the partitions of the last assignment as one value."""

    latest: tuple[int, frozenset[Any]] = (-1, frozenset())

    def on_assignment(self, assignment: Any, generation: int) -> None:
        super().on_assignment(assignment, generation)
        self.latest = (generation, frozenset(assignment.partitions()))


def fetch_only_when_drained(fetcher: Any) -> None:
    """Keep a fetch for idle partitions alone from holding up the next one for the busy ones.

    The library leaves out of a fetch every partition of which it still holds records.
    """
    fetchable = fetcher._fetchable_partitions
    fetcher._fetchable_partitions = lambda: (
        [] if fetcher._completed_fetches or fetcher._next_partition_records else fetchable()
    )


def keep_finished_joins(coordinator: Any, assignor: Assignor) -> None:
    """Use an assignment that arrived between two polls.

    The library drops it and joins again, which can make the whole group rebalance without end.
    """
    join, assignment = coordinator._do_join_and_sync_async, b""
    generation: Any = None

    async def join_unless_done() -> bytes:
        nonlocal generation, assignment
        current = coordinator._generation
        if current is not generation or current.generation_id == assignor.latest[0]:
            assignment = await join()
            generation = coordinator._generation
        return assignment

    coordinator._do_join_and_sync_async = join_unless_done
