"""Tells a spike, which is kept out of the fit, from a real change, which is followed.

One sample cannot tell them apart, so an outlier is held back until the next ones do. How long
depends on how the channel's earlier outliers turned out. A large error of a kind that the channel
often has is no outlier at all: it is how the series behaves, and has to be learnt.
"""

from solvers.fields import Fields
from solvers.jit import subroutine
from solvers.online.series.types import Channel, Singles, State

ORDINARY, HELD, SHOCK, LEVEL_SHIFT = range(4)
"""A shock is learnt like any sample. A level shift also moves the channel's origin."""

THRESHOLD = 5.0  # the score of an outlier; Gaussian errors pass it once in two million
_RUN_THRESHOLD = 3  # less is enough where the last sample erred the same way
_SHIFT_THRESHOLD = 6  # a smaller shift is soon learnt without moving the origin
_NEGLIGIBLE = 1e-7  # of the window's variance: rounding errors of a noiseless series
_STEADY_DEVIATIONS, _STEADY_SHARE = 3, 0.1  # two errors within either of these show one new level
_RECORD_KEPT = 0.9  # the last ten outliers or so decide how the next is treated
_SPIKY_RATIO, _SPIKY_LEAD = 3, 1.5  # with so many more spikes than changes, wait a sample longer
_RECORD_PRIOR = 0.75  # keeps a short record of changes from giving full belief
_MILD_BELIEF, _SPIKE_DISCOUNT = 0.8, 0.5  # a score just over the threshold is usually a real move
RESOLUTIONS = 2.5  # a coarse sensor flickers by up to two of its steps
_COMMON, _RECENT = 0.07, 256  # so large a share of recent errors is heavy tails, not faults
_LEAST_RECENT = 64  # so that two or three early spikes are not yet common
_ALIKE, _MOST_ALIKE = 0.5, 4  # an earlier error within these ratios counts as the same kind
_REPEATS = 3  # fewer at equal intervals would happen by chance
_SILENCE = 8  # missing samples that confirm a jump; fewer are lost by chance
_RETURN = 0.2  # of a shift: the most by which a return may miss the old level
_SHIFT_REMEMBERED = 512  # samples


class Outliers(Fields):
    run = 0.0  # outliers in a row
    run_error = 0.0  # the last one's error
    belief = 0.0  # the share of `run_error` that is published
    spikes = 0.0  # a fading count of the runs that ended as spikes
    changes = 0.0  # and of those that lasted
    silence = 0  # missing samples since the last value
    falls_silent = 0  # 1 once silence has confirmed a jump, until a shorter gap follows one
    last_shift = 0.0  # the size of a level shift that may yet be undone
    shifted_at = 0.0  # the count of values then
    last_value = 0.0  # as given, like the next
    least_step = 0.0  # between two values
    least_steps = 0.0  # how often that has come


@subroutine
def judge(channel: Channel, error: float, spread: float, errors: Singles) -> int:
    """Return what to do with a sample whose `error` is the last of `errors`."""
    score, gap = abs(error) / spread, abs(error - channel.run_error)
    agrees = channel.run > 0 and gap < abs(error)
    surprising = score > THRESHOLD and error * error > _NEGLIGIBLE * channel.power
    if 0 < channel.silence < _SILENCE and channel.shifted_at == channel.seen - 1:
        channel.falls_silent = 0
    channel.silence = 0
    if surprising and _is_return(channel, error, spread):
        _note_change(channel, 0.0)
        channel.run = 0
        return LEVEL_SHIFT
    if not (agrees and score > _RUN_THRESHOLD) and (not surprising or _is_usual(channel, errors)):
        if channel.run > 0:
            channel.spikes = _RECORD_KEPT * channel.spikes + 1
            channel.changes *= _RECORD_KEPT
        channel.run = 0
        return ORDINARY
    channel.run += 1
    steady = agrees and gap < max(_STEADY_DEVIATIONS * spread, _STEADY_SHARE * abs(error))
    channel.run_error, channel.belief = error, _belief(channel, score)
    patience = 2 if channel.spikes > _SPIKY_RATIO * channel.changes + _SPIKY_LEAD else 1
    if channel.run <= patience + (0 if agrees else 1):
        return HELD
    _note_change(channel, error)
    return LEVEL_SHIFT if steady and score > _SHIFT_THRESHOLD else SHOCK


@subroutine
def silence_confirms(channel: Channel) -> bool:
    """Count a missing sample; say whether it shows a held outlier to be a level shift.

    A sensor that reports on change has nothing more to say once it has jumped.
    """
    channel.silence += 1
    if not channel.run or (channel.silence < _SILENCE and not channel.falls_silent):
        return False
    channel.run, channel.falls_silent = channel.run + 1, 1
    _note_change(channel, channel.run_error)
    return True


@subroutine
def is_silent(channel: Channel) -> bool:
    """Say whether the missing samples since the last value mean that it still holds."""
    return bool(channel.silence and channel.falls_silent and channel.shifted_at == channel.seen)


@subroutine
def _note_change(channel: Channel, size: float) -> None:
    channel.changes = _RECORD_KEPT * channel.changes + 1
    channel.spikes *= _RECORD_KEPT
    channel.last_shift, channel.shifted_at = size, channel.seen


@subroutine
def _is_return(channel: Channel, error: float, spread: float) -> bool:
    """Say whether an error takes the channel back to where it was before a recent level shift."""
    near = min(_STEADY_DEVIATIONS * spread + _STEADY_SHARE * abs(error), _RETURN * abs(error))
    recent = channel.seen - channel.shifted_at < _SHIFT_REMEMBERED
    return recent and abs(error + channel.last_shift) < near


@subroutine
def accept_run(state: State, index: int, shifted: bool) -> None:
    """Take as estimates the held outliers that have turned out to be the start of a change."""
    channel = state.channels[index]
    for i in range(state.head.held - 1, -1, -1):
        if state.weights[index, i] > 0 or channel.run <= 1:
            break
        if state.weights[index, i] < 0:
            channel.run -= 1
            state.estimates[index, i] = state.values[index, i]
            state.variances[index, i] = 0.0
            if shifted:
                state.origins[index, i] = channel.origin
    channel.run = 0


@subroutine
def believed(channel: Outliers) -> float:
    """Return the part of a held outlier's error that is published, though it is not learnt."""
    return channel.belief * channel.run_error if channel.run else 0.0


@subroutine
def note_resolution(channel: Channel, value: float) -> None:
    """Keep the smallest step between two values, and count how often it has come, to 1%."""
    step, channel.last_value = abs(value - channel.last_value), value
    if channel.seen > 1 and step > 1e-14 * abs(value):
        if step < 0.99 * channel.least_step or not channel.least_steps:
            channel.least_step, channel.least_steps = step, 1.0
        elif step < 1.01 * channel.least_step:
            channel.least_steps += 1


@subroutine
def resolution(channel: Channel) -> float:
    """Return the step of counts or rounded values, in the channel's scale; 0 if none has shown."""
    # One spike makes the same step twice.
    return min(channel.least_step / channel.unit, 1e40) if channel.least_steps > 2 else 0.0


@subroutine
def _is_usual(channel: Channel, errors: Singles) -> bool:
    """Say whether the last of `errors` is within the sensor's resolution, common, or periodic."""
    at = len(errors) - 1
    error = errors[at]
    if abs(error) < RESOLUTIONS * resolution(channel):
        return True
    alike = 0
    for i in range(max(at - _RECENT, 0), at):
        alike += abs(errors[i]) > _ALIKE * abs(error)
    if alike > _COMMON * min(max(at, _LEAST_RECENT), _RECENT):
        return True
    for period in range(3, at // _REPEATS + 1):
        found = 0
        while found < _REPEATS and _ALIKE < errors[at - (found + 1) * period] / error < _MOST_ALIKE:
            found += 1
        if found == _REPEATS:
            return True
    return False


@subroutine
def _belief(channel: Outliers, score: float) -> float:
    """Return the chance that an outlier is real, by how earlier ones ended or by how mild it is."""
    lead = channel.changes - channel.spikes
    by_record = max(lead, 0.0) ** 2 / ((channel.changes + channel.spikes) ** 2 + _RECORD_PRIOR)
    if channel.changes <= 1:  # one change is no record
        by_record = 0.0
    mildness = min(max(2 - score / THRESHOLD, 0.0), 1.0)
    return max(by_record, _MILD_BELIEF * mildness / (1 + _SPIKE_DISCOUNT * max(-lead, 0.0)))
