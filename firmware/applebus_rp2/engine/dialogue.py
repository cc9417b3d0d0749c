"""The link access dialogue: one step for each event, and no step ever waits.

The Pico compiles this with Viper and runs it on core 1. CPython runs the same source in the
simulated bus. The back-off is the one that shipped (Inside AppleTalk, appendix B). Its gaps are
minimums, and now and then a long frame waits for longer: see YIELD_US.
"""

from . import layout as at
from .viper import micropython, ptr32


@micropython.viper
def on_posted(state: ptr32) -> None:
    """Take the next job in hand."""
    job = at.JOBS + (state[at.JOBS_DONE] & at.JOB_SLOTS - 1) * at.JOB_WORDS
    header = state[job + at.JOB_HEADER]
    state[at.JOB] = job
    if header >> 8 & 0xFF == state[at.DISOWNED]:
        _finish(state, at.DISOWNED_SOURCE)
        return
    if header >> 16 != at.ENQ:  # an unanswered ENQ says nothing about the load
        _adapt_to_history(state)
    state[at.LOCAL_MASK] = state[at.GLOBAL_MASK]
    state[at.COLLISIONS_LEFT] = state[job + at.JOB_TRIES] & at.UNHEEDED - 1
    state[at.DEFERRALS_LEFT] = at.MAX_TRIES
    state[at.TELL_AFTER] = 0
    _contend(state)
    if state[at.SILENCE] >= at.YIELD_US:  # nobody was waiting
        state[at.LONG_FRAMES] = 0
    if state[job + at.JOB_LENGTH] & at.LENGTH_MASK > at.SHORT_FRAME:
        state[at.LONG_FRAMES] += 1
        if state[at.LONG_FRAMES] == state[at.YIELD_EVERY]:
            state[at.LONG_FRAMES] = 0
            state[at.DELAY] = at.YIELD_US


@micropython.viper
def on_carrier(state: ptr32) -> None:
    """Someone else has the bus."""
    if state[at.ORDER] == at.PAUSE_THEN_BROADCAST:
        _collided(state)
    elif state[at.SILENCE] >= at.DIALOG_GAP_US - at.SLOT_US:
        _defer(state, 1)
    else:
        _defer(state, 0)  # a dialogue was under way already, so no turn was lost


@micropython.viper
def on_stuck(state: ptr32) -> None:
    """The line has been busy for longer than any dialogue lasts."""
    state[at.STUCK_CARRIER] += 1
    if state[at.ORDER] == at.CONTEND:
        _defer(state, 1)
    elif state[at.ORDER] != at.IDLE:
        _collided(state)


@micropython.viper
def on_no_answer(state: ptr32) -> None:
    _collided(state)


@micropython.viper
def on_header(state: ptr32) -> None:
    """A control frame has three more bytes to come: time enough to get the reply ready."""
    header = state[at.HEADER]
    to = header & 0xFF
    source = header >> 8 & 0xFF
    kind = header >> 16
    if kind == at.CTS:
        ours = state[state[at.JOB] + at.JOB_HEADER]
        if state[at.ORDER] == at.AWAIT_ANSWER and ours >> 16 < at.FIRST_CONTROL:
            if ours & 0xFFFF == to << 8 | source:
                state[at.REPLY] = at.JOB_FRAME
    elif state[at.ANSWER_FOR + (to >> 4)] >> (to & 15) & 1:
        used = state[at.RING_WRITTEN] - state[at.RING_READ] & at.RING_COUNT_MASK
        if kind == at.ENQ:
            state[at.REPLY] = at.ACK << 16 | to << 8 | source
        elif kind == at.RTS and state[at.RING_WORDS] - used >= at.ROOM_FOR_CTS:
            state[at.REPLY] = at.CTS << 16 | to << 8 | source


@micropython.viper
def on_frame(state: ptr32) -> None:
    """A frame has ended. If ON_AIR is set, it got its reply."""
    fault = state[at.FAULT]
    state[at.COUNTERS + fault] += 1
    if fault:
        # Noise is no reason to stop waiting for an answer: only a whole frame is.
        if state[at.MONITOR]:
            _record(state, 0)
        return

    header = state[at.HEADER]
    to = header & 0xFF
    source = header >> 8 & 0xFF
    kind = header >> 16
    ours = state[at.ANSWER_FOR + (to >> 4)] >> (to & 15) & 1
    if kind < at.FIRST_CONTROL:
        if ours or to == at.BROADCAST:
            state[at.FRAMES_RECEIVED] += 1
            state[at.BROADCASTS_RECEIVED] += 1 - ours
            _record(state, at.FOR_US)
        elif state[at.MONITOR] | state[at.RELAY]:
            _record(state, state[at.RELAY])
    else:
        if kind < at.RTS and state[at.RELAY]:
            _record(state, at.FOR_US if state[at.LENGTH] == at.MIN_FRAME else 0)
        elif state[at.MONITOR] == at.MONITOR_ALL:
            _record(state, 0)
        if state[at.LENGTH] != at.MIN_FRAME:
            state[at.COUNTERS + at.BAD_SIZE] += 1
            return
        if kind == at.RTS:
            state[at.RTS_RECEIVED] += ours
            if ours and not state[at.ON_AIR] and not state[at.MISSED]:
                state[at.CTS_WITHHELD] += 1
        elif kind == at.CTS:
            state[at.CTS_RECEIVED] += ours
        elif kind == at.ENQ:
            state[at.ENQ_RECEIVED] += ours
        elif kind != at.ACK:
            state[at.BAD_TYPE] += 1
        state[at.LATE_REPLIES] += state[at.MISSED]

    if state[at.ON_AIR] == at.JOB_FRAME:
        return  # the CTS that we were waiting for
    candidate = state[at.CANDIDATE]
    if to == candidate or source == candidate:
        if not state[at.ANSWER_FOR + (candidate >> 4)] >> (candidate & 15) & 1:
            _conflict(state, at.CERTAIN)  # while probing, any use of the ID
        elif kind == at.ACK and source == candidate:
            _conflict(state, at.CERTAIN)
        elif kind == at.ACK or (kind == at.CTS and not state[at.MISSED]):
            _conflict(state, 0)
        elif source == candidate and kind != at.ENQ:
            _conflict(state, 0)

    if state[at.ORDER] >= at.AWAIT_ANSWER:
        job = state[state[at.JOB] + at.JOB_HEADER]
        if kind == at.ACK and job >> 16 == at.ENQ and source == job & 0xFF:
            state[at.ACK_RECEIVED] += 1
            _finish(state, at.DONE)
        else:
            _collided(state)


@micropython.viper
def on_sent(state: ptr32) -> None:
    """The driver has gone off after ON_AIR."""
    sent = state[at.ON_AIR]
    whole_job = sent == at.JOB_FRAME
    if whole_job:
        sent = state[state[at.JOB] + at.JOB_HEADER]
    kind = sent >> 16
    broadcast = int(sent & 0xFF == at.BROADCAST)
    if state[at.UNDERRAN]:
        state[at.UNDERRUNS] += 1
        if whole_job or kind == at.RTS:
            _collided(state)
    elif kind == at.ENQ:
        state[at.ENQ_SENT] += 1
        state[at.ORDER] = at.AWAIT_ANSWER
    elif whole_job:
        state[at.FRAMES_SENT] += 1
        state[at.BROADCASTS_SENT] += broadcast
        _finish(state, at.DONE)
    elif kind == at.RTS:
        state[at.RTS_SENT] += 1
        state[at.OUT] = at.JOB_FRAME
        state[at.ORDER] = at.PAUSE_THEN_BROADCAST if broadcast else at.AWAIT_ANSWER
    elif kind == at.CTS:
        state[at.CTS_SENT] += 1
    else:
        state[at.ACK_SENT] += 1


@micropython.viper
def _adapt_to_history(state: ptr32) -> None:
    # x & x - 1 is x without its lowest set bit.
    collisions = state[at.COLLISION_HISTORY]
    collisions &= collisions - 1
    deferrals = state[at.DEFERRAL_HISTORY]
    if collisions & collisions - 1:  # more than two of the last eight
        state[at.GLOBAL_MASK] = (state[at.GLOBAL_MASK] << 1 | 1) & at.MAX_MASK
        state[at.COLLISION_HISTORY] = 0
    elif not deferrals & deferrals - 1:  # fewer than two
        state[at.GLOBAL_MASK] >>= 1
        state[at.DEFERRAL_HISTORY] = 0xFF
    state[at.COLLISION_HISTORY] = state[at.COLLISION_HISTORY] << 1 & 0xFF
    state[at.DEFERRAL_HISTORY] = state[at.DEFERRAL_HISTORY] << 1 & 0xFF


@micropython.viper
def _contend(state: ptr32) -> None:
    """Order the dialog gap and a random number of slots, then RTS or the control frame itself."""
    random = state[at.RANDOM]  # a 16-bit xorshift
    random ^= random << 7 & 0xFFFF
    random ^= random >> 9
    random ^= random << 8 & 0xFFFF
    state[at.RANDOM] = random
    state[at.DELAY] = at.DIALOG_GAP_US + (random >> 4 & state[at.LOCAL_MASK]) * at.SLOT_US
    header = state[state[at.JOB] + at.JOB_HEADER]
    if header >> 16 < at.FIRST_CONTROL:
        state[at.OUT] = at.RTS << 16 | header & 0xFFFF
    else:
        state[at.OUT] = at.JOB_FRAME
    state[at.ORDER] = at.CONTEND


@micropython.viper
def _defer(state: ptr32, turns_lost: int) -> None:
    if state[at.DELAY] == at.YIELD_US:  # somebody wanted the bus, so the next frame yields too
        state[at.LONG_FRAMES] = state[at.YIELD_EVERY] - 1
    state[at.DEFERRAL_HISTORY] |= 1
    state[at.LOCAL_MASK] |= 1
    state[at.TELL_AFTER] = at.DIALOG_GAP_US - at.SLOT_US
    state[at.DEFERRALS] += turns_lost
    state[at.DEFERRALS_LEFT] -= turns_lost
    if state[at.DEFERRALS_LEFT]:
        _contend(state)
    else:
        _finish(state, at.TOO_BUSY)


@micropython.viper
def _collided(state: ptr32) -> None:
    """No answer came, so a collision is presumed."""
    if state[state[at.JOB] + at.JOB_HEADER] >> 16 != at.ENQ:
        state[at.COLLISIONS] += 1
        state[at.COLLISION_HISTORY] |= 1
    state[at.LOCAL_MASK] = (state[at.LOCAL_MASK] << 1 | 1) & at.MAX_MASK
    state[at.COLLISIONS_LEFT] -= 1
    if state[at.COLLISIONS_LEFT]:
        _contend(state)
    else:
        _finish(state, at.UNANSWERED)


@micropython.viper
def _finish(state: ptr32, result: int) -> None:
    state[at.ORDER] = at.IDLE
    if result == at.DONE and state[state[at.JOB] + at.JOB_TRIES] & at.UNHEEDED:
        result = at.UNHEEDED
    if result != at.UNHEEDED or state[at.MONITOR]:  # an adapter waits for the slot
        state[at.NEWS] = 1
    state[state[at.JOB] + at.JOB_RESULT] = result
    state[at.JOBS_DONE] = state[at.JOBS_DONE] + 1 & at.JOB_COUNT_MASK


@micropython.viper
def _conflict(state: ptr32, certain: int) -> None:
    state[at.CONFLICT] = state[at.CONFLICT] & at.CERTAIN | certain | state[at.CANDIDATE]
    state[at.NEWS] = 1


@micropython.viper
def _record(state: ptr32, for_us: int) -> None:
    """Copy the frame into the ring."""
    length = state[at.LENGTH] if state[at.LENGTH] < at.MAX_FRAME else at.MAX_FRAME
    words = length + 3 >> 2
    written = state[at.RING_WRITTEN]
    used = written - state[at.RING_READ] & at.RING_COUNT_MASK
    if state[at.RING_WORDS] - used < at.RECORD_WORDS + words:
        state[at.RING_OVERFLOWS] += 1
        state[at.LOST] += 1
        return
    record = at.RING + (written & state[at.RING_WORDS] - 1)
    gap = state[at.GAP] if state[at.GAP] < at.DIALOG_GAP_US else at.DIALOG_GAP_US
    state[record] = length | state[at.FAULT] << at.FAULT_SHIFT | for_us | gap << at.GAP_SHIFT
    state[record + 1] = state[at.HEARD_AT]
    state[record + 2] = state[at.LOST]
    for index in range(words):
        state[record + at.RECORD_WORDS + index] = state[at.FRAME + index]
    state[at.LOST] = 0
    state[at.RING_WRITTEN] = written + at.RECORD_WORDS + words & at.RING_COUNT_MASK
    state[at.NEWS] = 1
