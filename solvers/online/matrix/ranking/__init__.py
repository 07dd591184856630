"""Chooses which columns to list.

`model.py` drives the ranker. For one list, `neighbours` walks the history, `shortlist` keeps the
columns worth scoring, `terms` describes each by sixteen numbers, and `lists` adds those up with
what `weights` has learnt. `by_rating` is the choice by predicted value alone.
"""
