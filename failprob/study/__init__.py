"""Study files: schema, runner and tracking."""

from failprob.study._by_hand._ask import POINTS, with_hand_model, write_points
from failprob.study._by_hand._tell import tell
from failprob.study._check import Checked, check
from failprob.study._execute import Finished, execute
from failprob.study._folder import CASES, REPORT, default_folder
from failprob.study._load import Study
from failprob.study._methods._sensitivity import metrics
from failprob.study._plan import Sweep, load_plan, load_study
from failprob.study._records import describe
from failprob.study._runner import Options, Run, Watcher
from failprob.study._source import parse_assignment
from failprob.study._store import DATABASE, LOCAL_STORE, QUIET, local_uri, named_uri
from failprob.study._surfaces._fit import fit_table, make_estimator, quality_warnings
from failprob.study._surfaces._predict import predict_table, ranges
from failprob.study._surfaces._review import ASSUMED_INPUTS, Review, curves, review
from failprob.study._surfaces._study_text import study_text
from failprob.study._track import track
from failprob.study._tracking import Record, Tracked
