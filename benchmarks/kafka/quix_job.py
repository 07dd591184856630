"""The peer service: River's BiasedMF in Quix Streams, exactly once.

In its favour, it commits only every five seconds (its default), predicts once where we predict
twice, and never saves its model.
"""

import sys
import tempfile
from typing import Any

from quixstreams import Application
from river import reco


def serve(servers: str, source: str, target: str) -> None:
    model = reco.BiasedMF(seed=0)

    def learn(entry: dict[str, Any]) -> dict[str, Any]:
        entry["predicted"] = float(model.predict_one(entry["row"], entry["col"]))
        model.learn_one(entry["row"], entry["col"], entry["value"])
        return entry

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
