"""Whether the ranks of a nested run may share its time."""

from . import Case


def why_alone(case: Case) -> str:
    """Empty unless the case itself keeps all work on rank 0."""
    problem = case.problem
    has_source = not (problem.beams and problem.source.expr.is_constant)
    obstacles = {
        "solver.share_time is false": case.settings.solver.share_time is False,
        'sampling.strategy = "all" has no coarse levels to forecast with': not case.is_nested,
        "only a beam's heat can be forecast, and not a front that feeds itself or any other source": has_source,
        "the steps are given; leave out time.steps": case.steps is not None,
        "the forecast cannot follow a beam over a body, except in a build": bool(problem.body and not problem.build),
        "output.cooling_range follows each node without a break": bool(case.settings.output.cooling_range),
    }
    return next((words for words, holds in obstacles.items() if holds), "")
