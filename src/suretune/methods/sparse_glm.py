"""The lasso of a family's likelihood, with a sparse design."""

from dataclasses import replace

import numpy as np

from suretune.methods.base import Fit
from suretune.methods.likelihood import Likelihood
from suretune.noise import Family
from suretune.problem import Problem
from suretune.solvers.glm.base import Minimiser
from suretune.solvers.glm.sample import Sample
from suretune.solvers.glm.sparse import SparseCoordinates
from suretune.solvers.sparse_design import SparseDesign


class SparseGlm(Likelihood):
    has_design = True

    def __init__(self, problem: Problem, family: Family, intercept: bool) -> None:
        assert problem.statistics is not None
        self.solver = SparseCoordinates(SparseDesign(problem.operator.sparse, intercept))
        self.sample = Sample.of(family, *problem.statistics)
        self.shape = problem.y.shape

    def laid_out(self, found: Minimiser, fit: Fit) -> Fit:
        mean = self.sample.family.expected(found.eta, self.sample.size).reshape(self.shape)
        return replace(fit, x=found.x[np.newaxis], mean=mean, link=found.eta, dof=found.dof)
