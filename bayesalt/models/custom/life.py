"""Which distribution, and which stresses, a traced function allows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import Life, LifeDistribution, ProbabilityScale
from bayesalt.errors import DataError
from bayesalt.kernels.tables import EXPOSURE
from bayesalt.models.custom.common import CustomArguments
from bayesalt.models.custom.distributions import FamilyDistribution, GeneralDistribution
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.program import Program
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.families import FAMILIES
from bayesalt.parts.history import StressHistory, history_of
from bayesalt.parts.rules import require_rule_for

_SIGMA, _LAMBDA = 1, 2  # Their places among a `Lifetime`'s parameters.


@dataclass(frozen=True)
class TracedLife:
    setting: CustomArguments
    program: Program
    parameters: TracedParameters

    def life(self) -> Life:
        experiment = self.setting.experiment
        self._check_conditions(experiment.tested, stated=False)
        return Life(
            self._distribution,
            replace(experiment.factors, validate=self._check_conditions),
            self.program.template.name,
            experiment.data.time_unit,
            self.setting.rule == EXPOSURE,
            self._probability_scale,
        )

    def _check_conditions(self, where: Conditions, stated: bool) -> None:
        require_rule_for(where, self.setting.rule)
        template = self.program.template
        if not where.schedules or self.setting.rule != EXPOSURE:
            return
        if template.family is None:
            raise DataError(
                "cumulative exposure needs the scale of life, which only a ba.Lifetime shows. "
                f"Return one in place of {template.name}, or give rule='failure_rate'"
            )
        levels = (pair for schedule in where.schedules for pair in schedule.levels.items())
        moving = {name for name, values in levels if len(set(values)) > 1}
        if names := [*template.stresses_of(_LAMBDA), *moving & {*template.stresses_of(_SIGMA)}]:
            raise DataError(
                f"cumulative exposure needs a shape that does not depend on {names[0]}: give "
                "rule='failure_rate'"
            )

    @cached_property
    def _lambda_varies(self) -> bool:
        return bool(self.program.template.stresses_of(_LAMBDA))

    def _distribution(self, history: StressHistory) -> LifeDistribution:
        shared = self.program, self.parameters, self.setting.experiment, history
        if (family := self.program.template.family) is None or self._lambda_varies:
            return GeneralDistribution(*shared)
        rule = EXPOSURE if history.constant else self.setting.rule
        return FamilyDistribution(*shared, family, rule)

    def _probability_scale(self, theta: Array) -> ProbabilityScale:
        """The Weibull's, unless the distribution has one of its own."""
        template, experiment = self.program.template, self.setting.experiment
        if template.family is None:
            name = "lognormal" if template.name == "LogNormal" else "weibull"
            return ProbabilityScale(FAMILIES[name], 0.0)
        stresses = self.program.stresses(history_of(experiment.tested), experiment.relations)
        lam = self.program.located(np.array(theta, ndmin=2), *stresses)[_LAMBDA]
        return ProbabilityScale(template.family, float(np.median(lam)))
