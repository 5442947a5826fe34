"""Every tolerance of the optimiser. Caps on effort, such as a number of rounds, stand beside their loops.

`TOLERANCE` (1e-7, C-10) is the checker's. Whatever is set here, weights that fail the checker are never returned.
"""

from indexlib.limits.problem import TOLERANCE

# What Clarabel is asked for
ACCURACY = 1e-9  # A solve whose weights are published is this accurate.
RELAXATION_ACCURACY = 1e-7  # A relaxation in the search is this accurate.
MOVE_ACCURACY = 1e-7  # So is the least move of a limit in conflict, which is shown to three digits.
CERTIFICATE_ACCURACY = 1e-5  # Any dual values give a valid bound, so this loose solve can only fail to prove.
GAP_DIVISOR = 10  # The duality gap is this many times finer than the accuracy, which keeps the dust small.
STALL_FACTOR = 100  # A solve that stalls still counts if it came within this many times the accuracy.
BOUND_ERROR = 1e-5  # Weights that beat their bound by more than this, beside the limits' tolerance, are an error.

# Meeting limits, and goals in their rank
NEGLIGIBLE = TOLERANCE / 100  # A breach, or a gap between a cost and its bound, of up to this counts as none.
FIXED_ROOM = TOLERANCE / 2  # A measure that no weight can change may miss its limit by this.
RANK_ROOM = TOLERANCE / 2  # A later goal may cost an earlier one this much. The other half is for the solver's error.
PINNING_COST = RANK_ROOM / 1e-6  # At a higher reduced cost, that room lets a weight leave its bound by under 1e-6.
STALL_BREACH = TOLERANCE / 10  # After a stall, a least breach above this proves that there is no solution.
STALL_ROOM = TOLERANCE / 4  # Otherwise the limits are widened by this, and the solver tries again.
ZERO_VARIANCE = 1e-14  # An eigenvalue of the factor covariance under this share of the largest counts as 0.
ZERO_RISK = 1e-9  # In a tie, a trade with under this share of the riskiest one's factor risk counts as riskless.
PARALLEL_DECIMALS = 12  # Two limits are parallel if their scaled coefficients agree to this many decimals.

# Clearing away dust
SNAP_DISTANCES = (1e-6, TOLERANCE, 0.0)  # A weight this near a bound, its previous value or 0 is put on it.
EXACT = 1e-11  # A breach of up to this is not mended.
LARGEST_STEP = 1e-4  # No step of mending moves a weight by more, or the answer would no longer be the solver's.
MENDING_RCOND = 1e-7  # Mending ignores a direction whose singular value is under this share of the largest.
LARGEST_BREACH = 0.9 * TOLERANCE  # Where mending leaves more than a negligible breach, up to this is accepted.

# The search
OPTIMALITY_GAP = 5e-4  # The search stops when its cost is within this share of the bound,
ABSOLUTE_GAP = 1e-9  # plus this, for a cost near 0.
WORKING_SET_GAP = 2e-5  # A working set is enough when the options outside it can save under this share of the cost.
SOFT_ROOM = 20 * RANK_ROOM  # The search for the goal may exceed the least breach of soft limits by this.
SHARE_IN_USE = 1e-3  # A relaxation uses an option if it takes more than this share of it.
IDLE_WEIGHT = 1e-6  # A side with less weight than this is not in use, whatever its share.
HELD_WEIGHT = 1e-5  # A side with more weight than this is in use, whatever its share.
LOWEST_COST = -1e30  # This stands for a cost of minus infinity, so that costs can be subtracted.
HIGHEST_COST = 1e300  # This stands for a reduced cost of infinity, so that it can be added to any bound.

# Shortcuts
GUESS_GRADIENT = 1e-5  # The guess stops when no dual value has a steeper slope than this.
GUESS_VARIANCE = 1e-12  # The guess divides by specific variance, and takes this for a fixed weight that has none.
CORE_GAP = 1e-9  # The core's answer counts if the whole problem's bound is within this of its own.
CERTIFIED_BREACH = 100 * TOLERANCE  # A certificate must prove a total breach above this, or the solver decides.

# Conflicts
CONFLICT_BREACH = 10 * TOLERANCE  # Limits conflict if their least total breach, each for its size, is above this.
LEAST_BLAME = 1e-6  # A limit is part of the conflict if its dual value times its size is above this.
DUAL_MARGIN = 1 + 1e-6  # Turnover's dual value is raised so, lest the solver's error make an endless trade pay.
SMALLEST_SIZE = 1e-4  # A range or a bound of up to this is too small to measure a move against.
