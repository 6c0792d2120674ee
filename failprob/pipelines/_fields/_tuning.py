"""The tuned numbers of learning from fields, each with its reason. See experiments/fields."""

# --- The mechanisms, which an ablation turns off one at a time

LEARN_PLACES = True  # or else only the worst value of a field
COMPUTE_TAIL = True  # or else the margin, over all its inputs
MERGE_GROUPS = True
LEARN_EACH_PLACE = True  # or else only the worst value of each group
FOLLOW_PEAKS = True  # or else groups by correlation only
LOOK_AHEAD = True  # or else only the places that have governed in a run

# --- Which places matter

# From Python, more columns than this are a field. Fewer are modes, with a surrogate each.
MOST_MODES = 20
# A place matters if its reliability index may be within this of the least: 1 % of Pf or less.
RELEVANT_BETA = 1.2
# "May be" allows for so many std of what a linear fit leaves, or for this multiple of the worst
# miss, which is all that shows of a place that rises steeply in one corner.
ALLOWED_STDS, ALLOWED_MISSES = 3.0, 2.5
# Values of a field that are worked on at once. More would not stay in the cache.
BLOCK = 400_000

# --- Groups

# Each costs a GP, and more than this have not been seen to pay.
MOST_GROUPS = 8
# A place leads a group if it adds this share to the earlier leaders' probability of failure...
LEAST_GAIN = 0.04
# ...or if none of them has this correlation with it.
UNLIKE = 0.7
# Groups are formed again when the runs have grown by this factor, and sooner after a surprise.
REGROUP_GROWTH, GROWTH_AFTER_SURPRISE = 1.4, 1.12
# Two groups are tried as one if they have this correlation. Less will do if both are predicted
# badly, as when a narrow peak moves from one to the other.
ALIKE = 0.55
# A choice is better than the usual one if it brings the leave-one-out error down to this share.
BETTER = 0.9
# A group is rough if its surrogate leaves this share of its spread unexplained.
ROUGH = 0.25
# With this share, it gives no lead to where it might govern, like the flank of a moving peak.
ERRATIC = 0.5
# A merger may raise the error by this factor where a group is rough, and would keep drawing runs,
# or where the groups have this correlation, and differ mostly by noise.
EASY_MERGE, SAME = 1.3, 0.97
# A place is part of a peak if, in some run, it comes this near to the least value, as a share of
# the way from the median place.
NEAR_PEAK = 0.1
# Of a group whose places are learnt one by one, those are predicted that govern in a run or at one
# of so many likely points.
TRIAL_POINTS = 160
# No place's error is taken to be less than this share of its leader's.
LEAST_RELATIVE_ERROR = 0.5

# --- The cheap formulas

# The first design has no run for an input that is computed, but is never smaller than usual.
LEAST_DESIGN = 8
# They must have one limit for all responses up to this many spans of the runs away from the runs,
# or else up to this factor away, where the response has one sign.
SPANS, FACTOR = 3.0, 30.0
# That is checked at so many responses and points, which reach this far in standard normal space.
CHECK_RESPONSES, CHECK_POINTS, CHECK_REACH = 25, 200, 4.5
# If more than this share of the runs lie exactly at the limit, the response has a plateau there.
MOST_TIES = 1 / 3
