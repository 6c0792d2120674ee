"""The tuned numbers of active learning, each with its reason.

They were chosen on the public problems and the tuning seeds of experiments/benchmarks. Rerun it
after a change. Distances are in standard normal space.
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

# By hand, a round trip costs more than a run. So a batch is this share of the runs so far, and at
# least so many runs.
HAND_SHARE, HAND_BATCH = 0.3, 5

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
# Runs move off a plateau once this share of the last few have landed on it, and by up to this far.
PLATEAU_SHARE, PLATEAU_MEMORY, PLATEAU_STEP = 0.15, 6, 4.0
# Candidates are also moved this far at most into a hidden mode, and by 1 on average.
DEEPEST_STEP = 3.0
# Evaluations of DIRECT for each input.
DIRECT_EVALUATIONS = 400

# --- Exploration

# Probes wait until Pf is known to this share, since their distance depends on it...
PROBE_BELOW_ERROR = 0.07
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
# A limit state that took more runs than this has fine detail, so islands shrink: to this share at
# most, and at once if it has hidden modes.
FINE_DETAIL_RUNS, SMALLEST_ISLANDS = 12, 0.55
# A dip shows from farther away where the margin around it is high. So the radius goes with this
# power of that margin, as a share of the margin at the origin that is kept within these ends.
ISLAND_POWER, ISLAND_HEIGHTS = 0.3, (0.2, 2.0)
# From this Pf, a safe band inside the failure region could be a large part of it: these shares.
LARGE_PF, BAND_SIZES = 0.05, (0.08, 0.3)
# A probe must rule out this share of the regions divided by the runs so far, and at least the
# second share: the longer an analysis, the less one more run adds to its cost.
PROBE_WORTH, LEAST_PROBE_WORTH = 0.4, 0.012
# Probes reach this far beyond the smallest region's face.
PROBE_REACH = 0.8
# A failure that a young hidden mode governs gets probes this far around it.
AROUND_FAILURE = 1.5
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
# The probe lies at most this far beyond the face of the smallest region that would matter.
LEVEL_REACH = 0.3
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

# The surrogate's error, as a share of Pf, at which the interval's half-width is under 10 %.
TOLERANCE = 0.04
# One fit can meet the tolerance by luck, so a second must confirm it.
CONFIRMATIONS = 2
# A result is not converged if this multiple of the tolerance lies where no run can reach.
UNREACHED_TOLERANCES = 3
# Crashes to spend on the edge of a crash region: where Pf depends on it, and where only its
# interval does.
CRASHES_FOR_PF, CRASHES_FOR_INTERVAL = 25, 5
# Below this, a probability is rounding.
NO_PROBABILITY = 1e-14

# --- Criteria and a target

# A run is on a criterion's limit state if its margin is under this share of that at the origin,
# or if a run on the other side is this near. It counts up to so far beyond the usual failure.
ON_LIMIT_STATE, ACROSS_LIMIT_STATE, TEST_REACH = 0.1, 0.5, 1.5
# A criterion with less than this share of Pf is not worth a large sample.
MINOR_CRITERION = 1e-3
# The interval is looked at after every run, and each look is a chance to be wrong. So the runs stop
# only if it decides when this much wider in log Pf, as 3 std are than 2, or by this factor at most.
VERDICT_STRETCH, MOST_STRETCH = 1.5, 3.0
# A fit that is not yet accurate must get so many runs right in a row, at the edge of its band.
# The chance of a point falls at this rate for each std beyond that edge.
BAND_TESTS, BAND_EDGE = 3, 3.0
# The probes of a `meets` look for regions from this share of the room left under the target.
ROOM_SEARCHED = 0.5
# An analysis that is cut short still `misses` if its whole interval is this factor too high.
FAR_ABOVE_TARGET = 3.0

# --- The final sample

# Each criterion takes a sample of its own, and a fault tree may have hundreds of cut sets.
MOST_UNNAMED_CRITERIA = 20
# Small beside the error that the surrogate leaves, and relaxed where that exceeds this share.
FINAL_COV, FINAL_ERROR = 0.008, 0.05
FINAL_POINTS = 1_000_000

# --- Notes on the solver

# Noise gets a note once it decides the sign of this share of Pf. Smooth margins stay below it.
NOISY = 0.08
# Rounding gets one if it changes Pf by this share, which so many points resolve.
WORTH_A_NOTE, ROUNDING_POINTS = 0.005, 20_000
# Smooth margins converge within so many runs for each input.
SMOOTH_RUNS_AN_INPUT = 10

# --- Calibration: the loop. Chosen on the problems of experiments/calibration.

# The first design spans the prior's central 99 %. A posterior further out is reached step by step.
PRIOR_HALF_WIDTH = 2.6
# Beyond this, a quantile function has no digits left.
POSTERIOR_REACH = 8.0
# A relative error of the density this large moves a mean by about as many std, at worst.
POSTERIOR_TOLERANCE = 0.1
# The first fit has had no run in the posterior, so two more must confirm it.
POSTERIOR_CONFIRMATIONS = 3
# The loop widens the surrogate's std by this factor, so that it also runs where a second mode
# is merely possible.
CAUTION = 2.0
# Points of each rough sample: enough to hold a mode with 1 % of the probability.
PARTICLES, PARTICLES_A_DIMENSION = 400, 60
# The prior of an unknown noise, in multiples of the largest measurement. Wide enough not to matter.
NOISE_RANGE = (1e-7, 1e2)

# --- Calibration: the surrogate

# So few outputs each get a GP. A rotation would mix their shapes, and save nothing.
FEW_OUTPUTS = 4
# A linear model has a principal component for each input, and curvature adds a few. Each costs a
# GP, so smaller ones are left to the one that holds the rest.
EXTRA_COMPONENTS, LEAST_COMPONENT = 2, 1e-6
# A change of the log likelihood this small is not worth a GP, and is no surprise.
NEGLIGIBLE_MISFIT = 0.01
# A noise under this share of the best run's misfit must be earned by the surrogate's mean.
LEAST_NOISE_SHARE = 0.5
# The inverse warp grows exponentially, so predictions stop at this multiple of the largest run.
FARTHEST_PREDICTION = 1e4

# --- Calibration: the Markov chains

# Many walkers cost little more than few, since the surrogate is vectorised.
STARTS, WALKERS_A_START = 4, 32
# Walkers start in the posterior, so the first steps only need to improve the moves.
BURN_IN = 60
# The chains double in length until they have mixed.
FIRST_STEPS, MOST_STEPS = 250, 4000
# emcee's advice for a reliable autocorrelation time. Halves of such chains have an R-hat of 1.02.
CHAIN_TIMES, R_HAT = 50, 1.05
# More than the longest chains are likely to be worth.
MOST_SAMPLES = 100_000

# --- Calibration: warnings

# Samples at which the fit is judged and drawn.
FIT_POINTS = 500
# Above this effect, the surrogate is too rough to say whether the model fits.
ROUGH_EFFECT = 0.5
# A fitted noise under this share of the values suggests measurements that have none.
EXACT_FIT = 1e-4
# Up to three tests a response at this level refuse a correct model less than once in 100.
MISFIT_LEVEL = 0.002
# Below this, correlated residuals make a std too small by less than a fifth.
SERIAL_CORRELATION = 0.2
# The prior is in conflict if it has less than this probability beyond the posterior's median...
PRIOR_TAIL = 0.005
# ...or if the last hundredth before its bound holds this share of the posterior.
PRIOR_END, PRESSED = 0.01, 0.1
# An input is uninformed if its std changes by less than this share.
UNINFORMED = 0.1
# The height, as a share of the sample in one of 60 bins, of a narrow mode that holds 1 %.
LEAST_MODE = 0.0025
# The error in a probability from which marginals and a copula are a bad description, and the
# multiple of 1 / sqrt(n) that chance hardly reaches in any of the events.
MISMATCH, MISMATCH_BY_CHANCE = 0.05, 2.2
