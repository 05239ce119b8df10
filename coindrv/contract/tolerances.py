"""The tolerances that decide a claim. A test holds them against the table in docs/tolerances.md.

A number that only steers a search, tunes an engine or words a result stands where it is used.
"""

# The check of a point: verify/point.py.
FEASIBILITY = 1e-5  # ten times what the engines allow themselves, since they scale the rows
LOCAL_FEASIBILITY = 1e-4  # Ipopt's own constr_viol_tol
TIGHTEST_FEASIBILITY = 1e-7  # however tight that option is set: Ipopt relaxes bounds by 1e-8
INTEGRALITY = 1e-5  # GLPK's, which is the loosest of the engines'
DUAL_FEASIBILITY = 1e-4  # of the largest term of the gradient
LOCAL_DUAL_FEASIBILITY = 1e-3  # an interior point leaves more, and Ipopt scales the objective
INTEGRAL_ROW = 1e-9  # for a row of integers, whose bound may be 2.9999999999999996
INTEGER_INEQUALITY = 1e-3  # of its largest coefficient: the size of an inequality of integers
ROW_ROUNDING = 1e-11  # what a row may lose to cancellation, per unit of its continuous terms
INTEGER_TERM_ROUNDING = 1e-15  # the same for its integer terms, which no engine has computed
RESIDUE = 1e-12  # what rounding leaves of a zero that was computed from ordinary numbers
TINY = 1e-9  # the engines take this for zero, so from here down a number may be residue
HUGE = 1e6  # from here on, a bound may stand for none and a cost for a prohibition
SMALL_BOUND_SCALE = 1e3  # times a bound below 1 that is no residue: what a violation is divided by
LOGICAL_TIE = 1e-7  # bounds that miss a tie by this leave it to the engine: 0.1 + 0.2 <= 0.3
POLE_MARGIN = 1e-7  # a condition has to keep an operand this far from a pole, to guard it

# A point that lives on the tolerance: verify/leaning.py.
LEANING = 1e-5  # of a trace, or of a nonlinear row's size: a larger miss calls for a polish
TRACE_COEFFICIENT = 1e-3  # of the largest in its row: a smaller one can make a trace
CLEAN_ROUNDING = 1e-14  # of a row's terms: no polish could remove a smaller miss

# Two values of the objective: verify/gap.py.
RELATIVE_NOISE = 1e-6  # what the engines' own tolerances can change in an objective
ABSOLUTE_NOISE = 1e-5  # added to that, and relative too for an objective below 1
CANCELLATION = 1e-9  # of the objective's terms, between two values that engines have found
CERTIFIED_CANCELLATION = 1e-13  # the same in a certificate, which is our own arithmetic
ZERO_OBJECTIVE = 1e-6  # of the smallest cost, in natural units: zero has no relative gap
REFUTING_FACTOR = 10  # times the noise: a point that is better by this refutes a claim
SEARCH_RESOLUTION = 1e-6  # the engines take smaller differences in the objective for none
CUTOFF_ROUNDING = 1e-9  # relative; a point that misses the cutoff by this still meets it
REPAIR_ROUNDING = 1e-6  # of the largest violation of a repair: a smaller one is not listed
NO_BOUND = 1e19  # engines write 1e20 and more where they have no bound
GAP_FLOOR = 1e-10  # under the objective, in the denominator of the gap

# Certificates: verify/lagrangian_bound.py and verify/rays.py.
SLOPE_ROUNDING = 1e-14  # of the terms that cancelled in a reduced cost; below it is no slope
CURVED_SLOPE_ROUNDING = 1e-9  # the same in a nonlinear model, where it is still charged for
SLOPE_REACH = 100  # times a variable's size: how far such an excused slope is charged
LOST_SLOPE = 2e-16  # of the same terms: the last digit, which the sum may have lost
NEGLIGIBLE_FALL = 1e-4  # of the fall so far: a doubled step that adds less has found the floor
FARKAS_MARGIN = 1e-9  # by which a proof of infeasibility has to stand out from its terms
RAY_DRIFT = 1e-11  # of a row's terms that cancel along a ray
RAY_GAIN = 1e-9  # of the objective's terms: a smaller gain may be rounding
FAR_OUT = 1e9  # in natural units; there rounding hides what a row is off by
NEAR_POLE = 1e-8  # SCIP's proofs fail where the operand of a logarithm or a division is this small
NEAR_INFINITY = 1e15  # and where a value is this large

# Claims of searches, which have no certificate.
NODE_FEASIBILITY = 1e-6  # Bonmin drops a node that violates a row of fixed columns by more
FIXED_WIDTH = 1e-9  # there, so narrow a column is fixed, and a row that can miss by no more holds
TRUSTED_PENALTY = 1e3  # times the objective: beside a larger cost, GLPK's bounds are not believed
PAIR_ZERO = 1e-4  # a side of a complementary pair that counts as zero, at a local optimum
PAIR_DUAL = 1e-6  # a dual value of such a pair that points to a better branch

# Convexity and implied bounds: analysis/.
EIGENVALUE_ROUNDING = 2e-15  # of the largest eigenvalue, in the data and in the eigenvalues
CONE_TIP = 1e-10  # keeps a cone's divisor positive, and is small enough to set no unit
HARMLESS_CURVATURE = 1e-7  # below the engines' tolerances, so rounding may hide this much
DATA_ROUNDING = 1e-14  # relative; two ratios or sums of a model's numbers are then the same
EXPONENT_ROUNDING = 1e-12  # in a sum of exponents that should be 1, such as 1/3 + 2/3
IMPLIED_BOUND_SLACK = 1e-6  # an implied bound may pass an integer, or the other bound, by this
