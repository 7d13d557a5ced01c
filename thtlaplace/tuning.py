"""The tuned numbers that steer an inversion, each with its reason. benchmarks/campaigns.py measures a change to one.

Those that size a mesh or the maps' grid are in aquifer/meshing/cell_size.py and aquifer/map_grid.py.
"""

# Steps. A step's gain is the fall in the objective, over the fall that the linearization promised.
LARGEST_CHANGE = 4.0  # of any logarithm in one step: no linearization holds over a factor of 50
SUFFICIENT_GAIN = 0.2  # below this the step is refused, and tried again with more damping
FAIR_GAIN = 0.45  # below this the next step is damped more
GOOD_GAIN = 0.75  # above this it is damped less. Below, this step is first corrected for curvature
TRIALS = 7  # each damps five or ten times as much as the last, so the seventh hardly moves
MOST_FIRST_DAMPING = 10.0  # that a stage takes over from the last, whose objective was another
CORRECTIONS = 2  # of one step for curvature; each costs a solve
DRIFT_STEP_STD = 3.0  # ties each step's means to the last. The optimum stays, but a blind mean cannot run off

# Stopping.
NEGLIGIBLE_STEP = 0.4  # in posterior standard deviations, for each direction that the data inform
SLOW_STEPS = 2  # in a row that gain too little to matter, as in a curved valley, also end the iteration
NEAR_THE_END = 1.5  # a step of so many deviations in each informed direction is one of the last
NEGLIGIBLE_ERROR = 0.5  # of the working model, as a root mean square over the noise
WORSE_THAN_UNIFORM = 1.05  # the ratio of misfits above which the maps have failed
ABSURD_NOISE = 0.5  # the share of the drawdown above which an estimated error explains nothing

# The broad features.
POOR_FIT = 0.25  # the share of the drawdown that a uniform fit leaves, above which its storage in 3D is no start
FIRST_STD = 1.4  # of an open prior's logarithm: wide enough for real contrasts, too narrow to carve holes
WARP_ONSET = 0.25  # of a test's upper quartile of drawdown, above which the warp is a logarithm
ADDED_NOISE = 0.5  # of the mean squared misfit, so that each step aims to remove only a part of it
LEAST_ADDED_SHARE = 0.6  # of the whole noise's variance; with less, the stated noise has taken over
BROAD_PROGRESS = 0.8, 0.93  # the stage ends if more of the misfit is left: by a whole step, and by a poor one
MOST_BROAD_STEPS = 7

# The hyperparameters.
SHORTEST_LENGTH = {2: 1.0, 3: 0.6}  # by the dimensions, over the gap between wells; less would carve holes round them
FIELD_STD = 0.01, 2.5  # the range of a logarithm's deviation; to the likelihood, sharp contacts look like more
USUAL_FLATNESS = 5.0  # the level length over the vertical one, since layered ground is the rule
LENGTH_STEP = 1.6  # between the lengths that are tried; the maps hardly tell closer ones apart
LENGTH_SPREAD = 0.7  # the hyperprior's deviation of ln(length), round the usual length
WORTHWHILE = 2.0  # the gain in log-likelihood for which the hyperparameters are changed
TRUSTED_STEP = 0.4  # the least part of a step that shows the linearization to hold, so that they can be estimated
MOST_REVISIONS = 4
SPOILED_FIT = 2.0  # the factor by which carrying the maps over to a new length may raise the objective
SAMPLE = 100, 800  # the fewest series and readings that they are estimated from; more would only cost time
OUTLYING = 3.5  # deviations from what the other readings predict
FAINT_STD = 0.2  # of a map's logarithm; below this its bands take the posterior mean of its variance
NEW_MAP_GAIN = 5.0  # in log-likelihood, for a map of storage; chance alone seldom gains half of that
NEW_MAP_SHARES = 0.07, 0.02  # of the first map's evidence, that it must add too: after the broad stage, and at the end
NEW_MAP_VARIANCE = 0.7  # those shares are waived if the maps' summed variance falls to this part of what it was

# Few wells.
FEW_SERIES = 42  # up to which the maps may be averaged with the uniform aquifer: seven wells, each pumped
MAP_WEIGHTS = 0.65, 0.9  # the least, as the linearized trial is rough; and that above which the maps stand alone
SHRINKING_STEPS = 4  # towards an aquifer that has the mean drawdown of the two; near is enough

# The work, which need be no more exact than the data.
SOLVER_ERROR = 0.1  # of each reading's noise
LARGEST_NOISE = 0.03  # of a reading's size, that counts there; a basis for more would give too poor a Jacobian
JACOBIAN_ERROR = 0.02  # of the time response in the Jacobian, which only steers the steps and sizes the bands
MOST_WHOLE_ROWS = 400  # of a Jacobian that is formed node by node; one with more is formed on smooth modes
MOST_EXACT_ENTRIES = 50_000_000  # up to which exact work and predictions form it node by node all the same
MODES = 1500, 2200  # of the first map, for few rows and for many
FURTHER_MODES = 500  # of each further map, since the data resolve storage less
LEAST_SIGNAL = 0.01  # the variance, over the noise's, of a combination of data that is worth keeping
LEAST_PIVOT = 5e-4  # the same for a step, where thousands of modes that are each left out add up
SINGLE_PRECISION_RANGE = 1e8  # the largest signal's variance, over the noise's, that single precision can carry

# Faults.
FAULT_EVIDENCE = 10.0  # in log-likelihood, over the smooth map; the best of all lines gains less than that by chance
BAND_DEPTH = 1.6  # of ln T under both its flanks, for a straight band in a smooth map to suggest a fault
MOST_STRAIN = 0.5  # of the cells beside a fault that has moved, above which they are made anew

# Facies.
# The log-likelihood that changes their odds over a smooth map by a factor e, against them and for them.
# Its estimate is that rough, and false contacts spoil a smooth field far more than a blur spoils true ones.
EVIDENCE_SCALES = 3.0, 12.0
MEMBERS, ROUNDS = 12, 20  # the arrangements, and the Jacobians that they share
FIRST_ROUNDS, LIFETIME = 2, 4  # the rounds that grow every member afresh, and the rounds that one then lives for
LAST_ROUNDS = 3  # which grow no member afresh and add no noise, and whose members all count in the mean
FADING = 0.85  # of the added noise's variance in each round
NUGGETS = (4, 11), (0.05, 0.005)  # two rounds, and a node's variance in each for the linearization's error
RELAXATION = 0.7  # the part of the way to the members' new mean that a round goes
MOST_FACIES_ROWS = 300  # combinations of the data that a member is fitted to
# The contacts' width and the factor on the noise's variance at each step: bodies grow from wide and soft ones.
GROWING = [(1.2 * 0.78**step, max(1.0, 300 * 0.45**step)) for step in range(8)]
SETTLING_STEPS = 2  # of a member in each round
CONTACT_WIDTH = 0.1  # in deviations of the level; a sharper contact would have no slope to move it by
LEVEL_IN_CONDUCTION = 0.1  # it lets the data open a body where there is no contact to move
