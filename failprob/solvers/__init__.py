"""What solvers print, and how to read it."""

from failprob.solvers._contents import Contents, contents
from failprob.solvers._decks import deck_format, read_mesh
from failprob.solvers._fixed_width import fitted
from failprob.solvers._lines import UNKNOWN, Lines
from failprob.solvers._mesh import Mesh
from failprob.solvers._mesh_results import require_meshio
from failprob.solvers._morph import MovingDeck, displacement, have_same_elements, resolution
from failprob.solvers._numbers import (
    NO_VALUE,
    PRINTED,
    is_cut_short,
    parse_grouped,
    plain_forms,
    read_number,
    split_numbers,
)
from failprob.solvers._places import Places
from failprob.solvers._result_file import FormatName, ResultFile
from failprob.solvers._select import Query, listed
from failprob.solvers._starters import SOLVER_NAMES, Starter, solver_of, starter
