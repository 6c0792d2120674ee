"""Study files: read them (spec), run them (run) by a method (methods), log them (tracking)."""

from failprob.study.methods._sensitivity import metrics as sensitivity_metrics
from failprob.study.run._ask import POINTS_FILE, with_hand_model, write_points
from failprob.study.run._check import Checked, check_plan
from failprob.study.run._execute import Finished, run_plan, run_study
from failprob.study.run._folder import POSTERIOR, default_folder
from failprob.study.run._problem import StudyRun
from failprob.study.run._runner import RunOptions, Watcher
from failprob.study.run._surface_runs import surface_lines
from failprob.study.run._tell import tell_results
from failprob.study.spec._field import field_facts
from failprob.study.spec._load import Study
from failprob.study.spec._plan import Sweep, load_plan, load_study
from failprob.study.spec._source import parse_assignment
from failprob.study.spec._starter import write_starter
from failprob.study.spec._study_text import study_text, variables_block
from failprob.study.tracking import track
from failprob.study.tracking._moves import follow_move
from failprob.study.tracking._store import (
    ARTIFACTS,
    DATABASE,
    LOCAL_STORE,
    MLFLOW_QUIET,
    Record,
    Tracked,
    local_uri,
    named_uri,
    sqlite_file,
)
