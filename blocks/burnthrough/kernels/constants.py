"""Every chosen number on the way from the selector to the target list, with its reason.

They lie beside the kernels so that a change compiles those again. Powers are ratios, not decibels.
"""

# Statistics that several steps share.
SIGMAS = 3.0  # standard errors that make a difference real
RARE = 1e-4  # the chance with which noise passes for an outlier; leaving those out costs 0.1%
FLUCTUATION = 12.0  # times its mean power, which Gaussian interference passes once in 160,000
USUAL_THRESHOLD = 17.0  # −ln Pfa for 0.01 false targets among a dwell's 250,000 or so chances
DOUBLE = 2.0  # 3 dB: the allowance for a level that rests on a median or on a model

# Training.
FEWEST_ROWS = 8  # with fewer Doppler rows, one echo fills most of them
CELLS_A_CHANNEL = 32  # independent training cells; adapting to so many loses 0.14 dB
FEWEST_CELLS = 256  # and estimating the noise level from so many loses as much
SAMPLED_ROWS = 64  # these give a median or a mean to 0.7 dB or better
SETTLED = 0.02  # of a window's energy in one direction; a smaller change is not worth a round
PRECISION = 1e-12  # of the strongest cell: 20 dB over the rounding of single precision
FEWEST_NEIGHBOURS = 20  # cells, for training along range; the paper's cover pulse spans as many

# Clutter.
RAISED = 0.1  # the share of noise cells that count as raised
SPARSEST = 0.2  # the least share of raised bins in a stretch of clutter
SHORTEST_BINS = 20  # raised bins in such a stretch, on the ground; twice as many if it moves
LONGEST_OBJECT_M = 25.0  # a lorry. Clutter that moves must reach further than that, too.
OBJECT_BINS = 12  # so many of its strongest bins may be objects in it, and do not set its level
WINDOW_BINS = 128  # for its level: the twelfth strongest of these is about the upper tenth
SPIKIEST = 16.0  # that tenth over the median; K clutter of shape 0.3, the worst sea, gives 12
JUDGED_PEAKS = 16  # of a stretch; it holds points if MAJORITY of these are
MAJORITY = 2 / 3
RESIDUE = 0.1  # what plane waves leave of a real echo; measured ones leave 10 to 25 dB less
RESOLVED, DEEP = 0.5, 0.01  # valleys between points: the least that parts two, and a clear gap
STEADY_RAD = 0.15  # between the rows beside an echo that crosses half a range bin in a dwell
RIGID = 5e-4  # what a spread of 0.03 Doppler bins adds to the rows beside zero speed

# The second look. A cell must reach this share of the threshold by itself. That stops half of the
# noise peaks of the lighter filter, which has two tries in each row, so the Pfa stays as it was.
LEAST_SHARE = 0.8
UNLIKELY = 0.01  # the chance with which a misfit of noise passes for one more tone or wave

# Echoes.
LOUD = 50.0  # over the median cell: 3 dB under the peaks that a textbook chain would list
SIDELOBE_MARGIN = 4.0  # a cell must stand 6 dB over the envelope of another echo's sidelobes
SIGNATURE_DOUBT = 1e-3  # how far an echo's spatial signature may change from cell to cell
NEGLIGIBLE = 0.05  # of the noise; a smaller leak moves a threshold by under 0.2 dB
MOST_NULLS = 6  # stronger echoes that are nulled in one cell; the rest count as white
MOST_WAVES = 3  # in one cell
SHOULDER = 1.25  # an echo half-way between two cells may seem this much stronger in the other
BLUR = 0.4  # of the bins that a target crosses in a dwell, how many widen its tapered peak
LEAST_SKIRT = 1e-2  # the sidelobes that data of an unknown taper is always allowed
# Strong echoes are rare, as this power of their strength. So of two directions that fit alike, the
# one that jammers' nulls weaken less is the likelier. Under many jammers, little else decides.
RARITY = 2.0
OUTSIDE_FAVOUR = 0.95  # decides where two directions fit almost equally, as grating lobes do
FOLD_ODDS = 3.0  # the log of the odds, 20 to 1, against a fold that nothing else speaks for
WIDEST_MARGIN_DEG = 5.0  # how far outside the looks an unsure bearing may lie
LEAST_SD_BINS = 0.01  # the point response is known no better

# Objects and jammers.
GAP_M = 2.0  # between the bright spots of one vehicle; the lanes of a road are further apart
GAP_BINS = 3  # in its place, where bins have no size
LIMBS = 3.0  # the most that two parts of an object differ in speed, over that of the slower
SAME_BEAM = 0.5  # the power that two directions share at the edge of a beam
MAIN_LOBE = 0.1  # twice what they share in an array's first sidelobe
GHOST = 0.1  # an echo this much weaker than its neighbour may have bounced on its way
WORST_IMAGE = 0.03  # of its source: the I/Q mirror of a receiver whose phases are 20° out
USUAL_IMAGE = 4e-3  # and of one that is 7° out, as few are
LEAST_PAIR_JNR = 10.0  # any noise that two receivers share fits a direction, their oscillator's too
JAMMER_EDGE = 0.1  # of its full power: where a jammer is said to begin and end
LEAST_JNR = 1.0  # on one channel. Weaker jammers are nulled too, but not listed.
PEDESTAL = 1e-3  # phase noise spreads up to this much of an echo's peak into every Doppler row
