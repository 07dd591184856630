"""Input whose right answers are known."""

import numpy as np

START, STEP, PERIOD = 1_767_254_400, 10, 25


def wave(steps):
    return 10 + 3 * np.sin(2 * np.pi * np.asarray(steps) / PERIOD)


def samples(key, count=300):
    values = wave(range(count)) + np.random.default_rng(0).normal(0, 0.1, count)
    return [{"key": key, "time": START + STEP * n, "value": v} for n, v in enumerate(values)]


def ratings():
    """Even users love the even films and odd users the odd ones. Each has seen half of them."""
    random = np.random.default_rng(0)
    entries = [
        {"row": f"user{user}", "col": f"film{film}", "value": 5 if (user + film) % 2 == 0 else 1}
        for user in range(120)
        for film in random.permutation(20)[:10].tolist()
    ]
    random.shuffle(entries)
    return entries


def pixels():
    """Every second pixel of a picture that is red on the left and blue on the right."""
    entries = [
        {"row": y, "col": x, "value": [220, 0, 0] if x < 12 else [0, 0, 220]}
        for y in range(16)
        for x in range(y % 2, 24, 2)
    ]
    np.random.default_rng(0).shuffle(entries)
    return entries
