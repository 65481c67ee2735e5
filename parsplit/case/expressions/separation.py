"""Finds the terms of an expression that are products of one function per axis, such as a moving Gaussian.

On a grid such a term needs its functions only along the axes, and one product per node.
"""

import math

from .graph import ONE, ZERO, Expr, apply

_SPACE = frozenset("xyz")
_DEEPEST = 40


def separate(expr: Expr) -> tuple[list[list[Expr]], Expr]:
    """The separable terms, each as its factors in x, y and z, and the sum of the other terms."""
    products, rest = [], ZERO
    for term in _summands(expr, _DEEPEST):
        factors = _factors(term, _DEEPEST)
        if "u" in term.variables or any(len(_axes(factor)) > 1 for factor in factors):
            rest += term
        else:
            along = [[f for f in factors if min(_axes(f), default="x") == name] for name in "xyz"]
            products.append([math.prod(group, start=ONE) for group in along])  # type: ignore[type-var, misc]
    return (products, rest) if products else ([], expr)


def _axes(expr: Expr) -> frozenset[str]:
    return expr.variables & _SPACE


def _summands(expr: Expr, depth: int) -> list[Expr]:
    if len(_axes(expr)) < 2 or not depth or expr.op not in ("add", "sub", "neg", "mul", "div"):
        return [expr]
    first, last = expr.args[0], expr.args[-1]
    if expr.op in ("add", "sub", "neg"):
        later = [term if expr.op == "add" else -term for term in _summands(last, depth - 1)]
        return later if expr.op == "neg" else _summands(first, depth - 1) + later
    if not _axes(last):
        return [apply(expr.op, term, last) for term in _summands(first, depth - 1)]
    if expr.op == "mul" and not _axes(first):
        return [first * term for term in _summands(last, depth - 1)]
    return [expr]


def _factors(expr: Expr, depth: int) -> list[Expr]:
    if len(_axes(expr)) < 2 or not depth:
        return [expr]
    if expr.op == "exp":
        return [apply("exp", term) for term in _summands(expr.args[0], depth - 1)]
    if expr.op == "neg":
        return [-ONE, *_factors(expr.args[0], depth - 1)]
    if expr.op in ("mul", "div"):
        first, last = (_factors(arg, depth - 1) for arg in expr.args)
        return first + [factor if expr.op == "mul" else ONE / factor for factor in last]
    return [expr]
