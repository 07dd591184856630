"""Posts that arrive together are journalled and published as one batch, and answered one by one."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from streamer.events import Decoded, Events
from streamer.jobs.job import Outcome, joined
from streamer.transports.local.origins import file_and_line, in_file


def place_in_post(origin: int) -> str:
    return f"posted record {file_and_line(origin)[1]}"


class Posts:
    """Their records are numbered like those of several files."""

    def __init__(self, posts: Sequence[Decoded[Any]], answers_each_event: bool) -> None:
        self._posts = [in_file(number, post) for number, post in enumerate(posts)]
        self._answers_each_event = answers_each_event
        self._shares: list[list[Any]] = [[] for _ in posts]
        self.batch = Decoded.join(self._posts)

    def learn(self, process: Callable[[Events], Outcome]) -> Outcome:
        """Note which results are whose. Unless counting tells, each post is processed by itself."""
        if not self._answers_each_event:
            outcomes = [process(post.events) for post in self._posts]
            self._shares = [list(outcome.results) for outcome in outcomes]
            return joined(outcomes)
        outcome = process(self.batch.events)
        results = iter(outcome.results)
        rejected = Counter(file_and_line(each.origin)[0] for each in outcome.rejections)
        self._shares = [
            list(islice(results, len(post.events) - rejected[number]))
            for number, post in enumerate(self._posts)
        ]
        return outcome

    def share_out(self, published: Outcome) -> list[Outcome]:
        """Return each post's results and rejections."""
        shares = self._shares
        if len(published.results) < sum(map(len, shares)):  # the output could not take them all
            taken = set(map(id, published.results))
            shares = [[result for result in share if id(result) in taken] for share in shares]
        outcomes = list(map(Outcome, shares))
        for rejection in published.rejections:
            number, origin = file_and_line(rejection.origin)
            outcomes[number].rejections.append(rejection._replace(origin=origin))
        return outcomes
