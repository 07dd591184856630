"""What the job answers when asked. `fallback` marks an answer about an id that is not held."""

import msgspec

from streamer.results import Parts, Ranked


class Prediction(msgspec.Struct):
    model: str
    row: str
    col: str
    predicted: Parts
    fallback: bool


class Recommendation(msgspec.Struct):
    model: str
    row: str
    top: list[Ranked]
    fallback: bool


class VisitorRecommendation(msgspec.Struct):
    model: str
    cols: list[str]
    top: list[Ranked]
    fallback: bool


class SimilarColumns(msgspec.Struct):
    model: str
    col: str
    top: list[Ranked]
    fallback: bool
