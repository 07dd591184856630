"""The public Python names, their signatures, and the attributes of what they return."""

import dataclasses
import inspect
from importlib import import_module

import numpy as np

MODULES = ("solvers", "solvers.hankel", "solvers.quaternion", "solvers.robust")


def describe():
    modules = {name: import_module(name) for name in MODULES}
    exported = {
        name: {each: _describe(getattr(module, each)) for each in module.__all__}
        for name, module in modules.items()
    }
    return exported | {"objects": {call: _members(made) for call, made in _objects().items()}}


def signature(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    described = {
        "order": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in named if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
    }
    return described | {p.kind.description: True for p in parameters if p not in named}


def _describe(exported):
    # A dataclass is a result, which users read and do not make, so it may gain a field.
    return {} if dataclasses.is_dataclass(exported) else signature(exported)


def _members(instance):
    members = {name: getattr(instance, name) for name in dir(instance) if not name.startswith("_")}
    return {
        "attributes": [name for name, member in members.items() if not callable(member)],
        "methods": {
            name: signature(member) for name, member in members.items() if callable(member)
        },
    }


def _objects():
    """Return an object of each class that a user can get, by the call that gives it."""
    from solvers import MatrixCompleter, SeriesDenoiser, hankel, robust

    wave = np.sin(np.arange(300) / 3)
    matrix = np.outer(wave[:20], wave[20:30])
    denoiser, fit = SeriesDenoiser(64), hankel.pmap(wave[:40], 2)
    return {
        "SeriesDenoiser()": denoiser,
        "SeriesDenoiser.update()": denoiser.update(wave),
        "SeriesDenoiser.forecast()": denoiser.forecast(2),
        "SeriesDenoiser.history()": denoiser.history(),
        "SeriesDenoiser.components()[0]": denoiser.components()[0],
        "MatrixCompleter()": MatrixCompleter(),
        "hankel.pmap()": fit,
        "hankel.pmap().components()": fit.components(),
        "robust.rpca()": robust.rpca(matrix, 1),
        "robust.complete()": robust.complete(matrix, 1),
    }
