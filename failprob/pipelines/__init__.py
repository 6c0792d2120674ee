"""What composes estimators into a failure probability."""

from failprob.pipelines._egra._estimator import EGRA
from failprob.pipelines._egra._options import read_options
from failprob.pipelines._failure_probability import FailureProbability, check_options
from failprob.pipelines._margin import Coding
from failprob.pipelines._surrogate import final_step, seeded_clone, steps_of
