"""The tuned numbers of active learning, each with its reason.

They were chosen on the public problems of experiments/benchmarks. Rerun it after a change.
Distances are in standard normal space.
"""

# --- The loop

# Fewer runs than this leave nothing to estimate a variance from.
FEWEST_RUNS = 3
# A GP costs the cube of its rows, so this bounds a first design, and runs given in bulk.
LARGEST_DESIGN = 2000
BULK_ROWS, BULK_ROWS_AN_INPUT = 150, 4
# Of runs given in bulk, the last few are learnt one by one, to test the surrogate's predictions.
BULK_TESTS = 3
# A run this near to a point that was asked for is that run, rounded on its way through a file.
SAME_POINT = 0.01
# So many runs without a value among the last so many mean that the solver needs repair.
MOST_CRASHES, CRASH_WINDOW = 30, 120

# --- The first design

# It spans the distances at which failure usually lies (Pf down to 3e-5).
DESIGN_HALF_WIDTH = 4.0
# The best of so many hypercubes is taken. With many inputs they are all alike, so one will do.
DESIGN_TRIALS, DESIGN_TRIALS_UP_TO_INPUTS = 20, 20
# A normal input whose mean is at least 3.3 std from zero is a size or a modulus. Solvers crash if
# it changes sign, so it is never moved more than three quarters of the way to zero.
POSITIVE_FROM, TOWARDS_ZERO = 3.3, 0.75

# --- The test of the surrogate's std

# A young GP is too sure of itself, so its squared prediction errors start at twice its variance.
FIRST_SQUARED_SCORE = 2.0
# Each run replaces this share of the record, so the record follows about the last three runs.
RENEWAL = 0.3
# An error of this many std is a surprise. It counts for no more, so that the record recovers.
SURPRISE = 4.0
# Of a large batch, only the last runs are tests: older ones would be forgotten anyway.
TESTS_A_BATCH = 8

# --- Learning functions

# Points drawn from the misclassified probability. The time grows with their square.
CANDIDATES = 200
# Evaluations of DIRECT for each input.
DIRECT_EVALUATIONS = 400

# --- Exploration

# Probes wait until Pf is known to this share, since their distance depends on it...
PROBE_BELOW_ERROR = 0.1
# ...but for no more than this multiple of the first design and this many runs.
PROBE_AFTER_DESIGNS, PROBE_AFTER_RUNS = 4, 30
# Of each kind of hypothetical failure region: enough to resolve the smallest worth, below.
N_REGIONS = 400
# They hold these multiples of Pf. A smaller one would not matter, and a larger one shows itself.
REGION_SIZES = (0.15, 3.0)
# An island's centre lies this far behind a flat face of the same probability.
ISLAND_DEPTH = (-1.0, 0.5)
# A run within this distance of the centre shows the island.
ISLAND_RADIUS = (1.1, 2.0)
# A limit state that took more runs than this has fine detail, so islands shrink, to this share.
FINE_DETAIL_RUNS, SMALLEST_ISLANDS = 12, 0.55
# A probe must rule out this share of the regions divided by the runs so far, and at least the
# second share: the longer an analysis, the less one more run adds to its cost.
PROBE_WORTH, LEAST_PROBE_WORTH = 0.3, 0.008
# Probes, and the search for valleys, reach this far beyond the smallest region's face.
PROBE_REACH, VALLEY_REACH = 0.8, 0.3
# A valley is a near miss if its floor is down to this share of the margin at the origin.
NEAR_MISS = 0.7
# Descents start above this share: runs on the known limit state would only slide back into it.
VALLEY_START = 0.03
# It is also probed this much nearer to the origin, where the same failure would matter far more.
INWARD = 0.9
# A valley with a run this near has been probed.
VALLEY_VISITED = 0.5
# Until a run has failed, a point that fails by this many std is run to confirm it.
SURE_FAILURE = 3.0

# --- Discrete inputs

# With no more possible points than this, all are run: that is about the cost of an analysis.
EVERY_POINT = 30
# Points this near are one point. Rounding in the transform is far smaller.
SAME_LEVELS = 1e-9
# A level gets a probe if its probability is this share of Pf, about a third of the tolerance...
LEAST_LEVEL = 0.015
# ...unless one of its runs has a margin under this share of the first design's usual one.
TESTED_LEVEL = 0.05
# It gets another, farther out, if the estimate of Pf has since fallen by this factor.
SMALLER_PF = 5.0
# The least std at a point that was not run, in units of the margins' spread. It is far above the
# error of an exact fit, so that a tie is run, and far below any margin that is not one.
LEAST_STD = 1e-3
# A level on which the margin is zero is learnt as this share of the usual margin from zero.
TIE_STEP = 0.25
# A search for points that were not run draws so many, with a std that rises over this range.
UNVISITED_DRAWS, UNVISITED_WIDTHS = 2000, (1.0, 4.0)

# --- Stopping

# The misclassified share of Pf at which the interval's half-width is under 10 %.
TOLERANCE = 0.045
# One fit can meet the tolerance by luck, so a second must confirm it.
CONFIRMATIONS = 2
# A result is not converged if this multiple of the tolerance lies where no run can reach.
UNREACHED_TOLERANCES = 3
# Crashes to spend on the edge of a crash region: where Pf depends on it, and where only its
# interval does.
CRASHES_FOR_PF, CRASHES_FOR_INTERVAL = 25, 5
# Below this, a probability is rounding.
NO_PROBABILITY = 1e-14

# --- The final sample

# Small beside the error that the surrogate leaves, and relaxed where that exceeds this share.
FINAL_COV, FINAL_ERROR = 0.008, 0.05
FINAL_POINTS = 1_000_000
