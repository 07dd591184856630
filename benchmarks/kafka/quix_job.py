"""The peer services: River's BiasedMF, or its HalfSpaceTrees, in Quix Streams, exactly once.

In their favour, they commit only every five seconds (the default), predict once where we predict
twice, and never save a model.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from quixstreams import Application
from river import anomaly, reco

Record = dict[str, Any]


def rating_learner() -> Callable[[Record], Record]:
    model = reco.BiasedMF(seed=0)

    def learn(entry: Record) -> Record:
        entry["predicted"] = float(model.predict_one(entry["row"], entry["col"]))
        model.learn_one(entry["row"], entry["col"], entry["value"])
        return entry

    return learn


def sample_learner() -> Callable[[Record], Record]:
    """The trees are told the range of the values, which spares them a scaler."""
    new = partial(anomaly.HalfSpaceTrees, limits={"value": (0, 110)}, seed=0)
    models: dict[str, Any] = defaultdict(new)

    def learn(sample: Record) -> Record:
        model, features = models[sample["key"]], {"value": sample["value"]}
        sample["anomaly"] = model.score_one(features)
        model.learn_one(features)
        return sample

    return learn


def serve(servers: str, source: str, target: str, kind: str) -> None:
    learn = {"ratings": rating_learner, "samples": sample_learner}[kind]()
    with tempfile.TemporaryDirectory() as state:
        app = Application(
            broker_address=servers,
            consumer_group=target,
            auto_offset_reset="earliest",
            processing_guarantee="exactly-once",
            state_dir=state,
            loglevel="ERROR",
        )
        app.dataframe(app.topic(source)).apply(learn).to_topic(app.topic(target))
        app.run()


if __name__ == "__main__":
    serve(*sys.argv[1:])
