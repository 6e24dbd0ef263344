"""The expressions that the spatial and the non-spatial saithe models share."""

from sympy import Expr, Indexed, Piecewise, Symbol

from ...functions import Largest, Smallest, Total, x_over_expm1

age = Symbol("age")


def beverton_holt(a: Expr, c: Expr, spawners: Expr) -> Expr:
    return a * spawners / (c + spawners)


def baranov(F: Expr, M: Expr) -> Expr:
    """The share of a cohort caught in a year, F / Z (1 - exp(-Z)), exact as Z falls to 0."""
    return F / x_over_expm1(-F - M)


def one_year_older(numbers: Symbol, *other_dimensions: Symbol) -> Expr:
    """The first age is left empty, and the last is a plus group."""
    plus_group = Piecewise((numbers, age >= Largest(age, age)), (0, True))
    return Indexed(numbers.name, age - 1, *other_dimensions) + plus_group


def at_first_age(numbers: Expr) -> Expr:
    return Piecewise((numbers, age <= Smallest(age, age)), (0, True))


def mean_over_ages(F: Expr, youngest: Expr, oldest: Expr) -> Expr:
    counted = Piecewise((1, (age >= youngest) & (age <= oldest)), (0, True))
    return Total(F * counted, age) / Total(counted, age)
