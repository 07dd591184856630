"""Lists and neighbours of well-known films, by title."""

import csv

import pytest

from benchmarks.complete_data import movielens
from tests.solvers.online.matrix.streams import names, trained


@pytest.fixture(scope="module")
def films(data):
    with (data / "ratings/ml-latest-small/movies.csv").open(encoding="utf-8") as file:
        return {row["movieId"]: row for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def model(data):
    return trained(movielens())


def id_of(films, title):
    return next(number for number, film in films.items() if film["title"].startswith(title))


@pytest.mark.parametrize(
    ("title", "alike"),
    [
        ("Godfather, The", ["Godfather: Part II,", "Goodfellas"]),
        ("Alien (", ["Aliens", "Blade Runner ("]),
        ("Goldfinger", ["Dr. No", "From Russia with Love", "Thunderball"]),
        ("Spirited Away", ["My Neighbor Totoro", "Princess Mononoke"]),
        ("Lion King, The", ["Aladdin (1992", "Beauty and the Beast (1991"]),
    ],
)
def test_a_films_neighbours_are_those_that_a_person_would_name(films, model, title, alike):
    assert {id_of(films, each) for each in alike} <= set(
        names(model.similar(id_of(films, title), 5))
    )


def test_three_childrens_films_bring_a_newcomer_more(films, model):
    liked = [id_of(films, title) for title in ("Toy Story (", "Aladdin (1992", "Lion King, The")]
    model.update(["newcomer"] * 3, liked, [5] * 3)
    listed = names(model.recommend("newcomer"))
    assert sum("Children" in films[col]["genres"] for col in listed) >= 5
    assert len(set(listed) & set(names(model.recommend("anyone")))) <= 2
