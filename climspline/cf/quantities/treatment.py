"""What was done to the values, in words: for the printed fit, for `cell_methods` and for warnings."""

from __future__ import annotations

from climspline.cf.quantities.quantity import Quantity
from climspline.cf.quantities.statistic import METHODS, Statistic
from climspline.cf.time.resampling import Resampling

_NEEDS = {
    "mean": "A monthly mean may lack 10 days, and no more than 4 in a row.",
    "sum": "A monthly total needs every day.",
    "max": "A monthly maximum may lack 3 days.",
    "min": "A monthly minimum may lack 3 days.",
}
_DAILY = {"maximum": "daily maxima", "minimum": "daily minima"}


def cell_methods(plan: Resampling, quantity: Quantity) -> str:
    """CF's words for how one step of the fit was made, as far as is known."""
    if not plan.combines and plan.factors is None:
        return f"time: {quantity.method}" if quantity.method in METHODS.values() else ""
    comment = _of_what(plan, quantity)
    return f"time: {METHODS[plan.statistic]}" + (comment and f" (of {comment})")


def treatment_in_words(plan: Resampling, statistic: Statistic, quantity: Quantity, factor: float) -> str:
    done = [f"multiplied by {factor:g}"] * (factor != 1)
    if plan.combines:
        steps = _of_what(plan, quantity) or plan.finer or "months"
        done.append(f"{METHODS[plan.statistic]} of {steps}, {statistic.reason}")
    elif statistic.running:
        done.append("each step's own amount, from running totals")
    done += ["months weighed by their days"] * (plan.days is not None)
    done += ["rates multiplied by the length of their steps"] * (statistic.per is not None)
    return "; ".join(done)


def rule_in_words(plan: Resampling) -> str:
    """What a month or a season needs, and what can be done about it."""
    rules = []
    if plan.finer:
        rules.append(f"{_NEEDS[plan.statistic]} Places that report less often need their own monthly values.")
    if plan.members.shape[1] > 1:
        rules.append("A season needs all its months: leave out `season` to use each month that there is.")
    return " ".join(rules)


def _of_what(plan: Resampling, quantity: Quantity) -> str:
    if plan.statistic != "mean":
        return ""
    return "unit vectors" if quantity.kind == "direction" else _DAILY.get(quantity.of_each_day or "", "")
