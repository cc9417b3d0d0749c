"""The one array of words that the two cores share, and the values in it.

Viper would look an imported name up at run time, so `applebus build` folds these in.
Each group says who writes it.
"""

from itertools import count

_word = count().__next__

# The dialogue's orders to the modem.
ORDER = _word()
DELAY = _word()  # CONTEND: microseconds of silence to wait for
TELL_AFTER = _word()  # CONTEND: an edge after this much silence is a CARRIER event
OUT = _word()  # what to send when the wait is over: a header, or JOB_FRAME
REPLY = _word()  # what to send if the frame now arriving is good; the modem clears it
JOB = _word()  # the index of the job in hand

# The modem's findings.
HEADER = _word()  # destination | source << 8 | type << 16; the first word of FRAME
LENGTH = _word()  # FCS included
FAULT = _word()
SILENCE = _word()  # before the latest edge, or before a job was POSTED
GAP = _word()  # the longest silence between this frame and the last
HEARD_AT = _word()  # when this frame's first byte ended
ON_AIR = _word()  # what the modem began to send as it returned, if anything
UNDERRAN = _word()
MISSED = _word()  # a reply was in order, and the CPU came too late
IMMINENT = _word()  # core 0 has been rung for a frame that is about to end

# The modem's own.
COUNT = _word()  # bytes of the frame so far, or HUNTING
EDGE_AT = _word()
BUSY_SINCE = _word()
DRAINED_AT = _word()
SENT_AT = _word()
LONGEST_SILENCE = _word()
CONTROL_FRAME = _word()

# Core 0's.
RUNNING = _word()
JOBS_POSTED = _word()
JOBS_REAPED = _word()
RING_READ = _word()
RING_SEEN = _word()  # where one poll stops, so that a flood cannot keep it going
RING_WORDS = _word()  # a power of two
CANDIDATE = _word()  # the ID being probed or held, or NOBODY
DISOWNED = _word()  # frames from this ID are no longer to be sent
MONITOR = _word()
RELAY = _word()  # FOR_US, if other nodes' data, ENQs and ACKs are wanted too
YIELD_EVERY = _word()  # long frames; 0 leaves Apple's back-off as it is
HOLD = _word()  # to write flash: stand still after this many microseconds of silence
TRANSMIT_PIO, RECEIVE_PIO, CLOCK, DRIVER_MASK, BASE = (_word() for _ in range(5))

# Set by one core and cleared by the other.
LISTENING = _word()  # core 0 wants the doorbell rung for the next news
CONFLICT = _word()  # an ID, and whether that is CERTAIN
STOPPED = _word()
HELD = _word()  # core 1 is standing still, until HOLD is cleared

# The dialogue's.
NEWS = _word()
JOBS_DONE = _word()
RING_WRITTEN = _word()
LOST = _word()  # frames that found the ring full since the last one that did not
RANDOM = _word()
LONG_FRAMES = _word()  # since the bus was last left to the others
GLOBAL_MASK, LOCAL_MASK = _word(), _word()
COLLISION_HISTORY, DEFERRAL_HISTORY = _word(), _word()
COLLISIONS_LEFT, DEFERRALS_LEFT = _word(), _word()

COUNTER_NAMES = (
    # In the order of the faults below, then of the control types.
    "frames_heard bad_crc bad_size aborted framing_errors overruns "
    "enq_received ack_received rts_received cts_received "
    "enq_sent ack_sent rts_sent cts_sent "
    "frames_received frames_sent broadcasts_received broadcasts_sent bad_type underruns "
    "collisions deferrals stuck_carrier cts_withheld late_replies ring_overflows"
)
_counters = {name: _word() for name in COUNTER_NAMES.split()}
COUNTERS = _counters["frames_heard"]  # + a fault
ENQ_RECEIVED, ACK_RECEIVED = _counters["enq_received"], _counters["ack_received"]
RTS_RECEIVED, CTS_RECEIVED = _counters["rts_received"], _counters["cts_received"]
ENQ_SENT, ACK_SENT = _counters["enq_sent"], _counters["ack_sent"]
RTS_SENT, CTS_SENT = _counters["rts_sent"], _counters["cts_sent"]
FRAMES_RECEIVED, FRAMES_SENT = _counters["frames_received"], _counters["frames_sent"]
BROADCASTS_RECEIVED = _counters["broadcasts_received"]
BROADCASTS_SENT = _counters["broadcasts_sent"]
BAD_TYPE, UNDERRUNS = _counters["bad_type"], _counters["underruns"]
COLLISIONS, DEFERRALS = _counters["collisions"], _counters["deferrals"]
STUCK_CARRIER, CTS_WITHHELD = _counters["stuck_carrier"], _counters["cts_withheld"]
LATE_REPLIES, RING_OVERFLOWS = _counters["late_replies"], _counters["ring_overflows"]

# Core 0's again, and last because Viper's code for the first 32 words is 4 bytes shorter.
ANSWER_FOR = _word()  # a bit for each node ID, 16 to a word
for _ in range(15):
    _word()

# Jobs: frames to send. Core 0 fills one in, and the dialogue puts a result in place of its tries.
JOB_SLOTS, JOB_WORDS = 32, 4
JOB_HEADER, JOB_ADDRESS, JOB_LENGTH, JOB_TRIES = range(JOB_WORDS)
# Added to JOB_ADDRESS. The collector would take that for a pointer, and keep frames long sent.
DISGUISE = 1
JOB_RESULT = JOB_TRIES
# In a job's tries, and then its result if it is sent: that is no news. A doorbell takes 0.3 ms.
UNHEEDED = 1 << 7
JOB_COUNT_MASK = 0xFF
HAS_FCS = 1 << 10  # in a job's length: send the bytes as they are
JOBS = _word()

HEADER_BYTES = 3
MIN_FRAME, MAX_FRAME = 5, 605  # FCS included
ENDLESS_FRAME = 1000  # about STUCK_US of bytes: the receiver gives up, and hunts for a flag
FRAME = JOBS + JOB_SLOTS * JOB_WORDS  # the frame now arriving
FRAME_WORDS = (MAX_FRAME + 3) // 4

# The ring of frames for core 0. A record that starts near its end runs on into spare words.
RING = FRAME + FRAME_WORDS
RECORD_WORDS = 3  # length | fault << 10 | FOR_US | gap << 16, HEARD_AT, LOST; then the frame
LENGTH_MASK, FAULT_SHIFT, FOR_US, GAP_SHIFT = 0x3FF, 10, 1 << 13, 16
LARGEST_RECORD = RECORD_WORDS + FRAME_WORDS
ROOM_FOR_CTS = LARGEST_RECORD + RECORD_WORDS + 2  # a monitor records the RTS too
RING_COUNT_MASK = 0xFFFF

IDLE, CONTEND, AWAIT_ANSWER, PAUSE_THEN_BROADCAST = range(4)  # orders
POSTED, CARRIER, HEADER_IN, FRAME_IN, NO_ANSWER, STUCK, QUIET, STOP, NOTHING = range(9)  # events
GOOD, BAD_CRC, BAD_SIZE, ABORTED, FRAMING, OVERRUN = range(6)  # faults
DONE, UNANSWERED, TOO_BUSY, DISOWNED_SOURCE = range(4)  # results
MONITOR_OFF, MONITOR_DATA, MONITOR_ALL = range(3)
JOB_FRAME = 1
HUNTING = -1
NOBODY = 256
CERTAIN = 1 << 8

# The protocol's numbers.
ENQ, ACK, RTS, CTS, FIRST_CONTROL, BROADCAST = 0x81, 0x82, 0x84, 0x85, 0x80, 255
GOOD_CRC = 0xF0B8  # over a frame and its FCS
MAX_TRIES = 32
MAX_MASK = 15
DIALOG_GAP_US = 405  # 400 from the end of the abort, whose last edge can be a bit earlier
SLOT_US = 100
BROADCAST_GAP_US = 190  # the transmitter takes 5 more to start
# Under Apple's back-off a node with a full queue keeps the bus, and the others give up after 32
# turns. So before they do, one frame waits past every slot. That takes 0.4% of a long read.
YIELD_US = DIALOG_GAP_US + (MAX_MASK + 1) * SLOT_US
LONGEST_RUN, SHORT_FRAME = 20, 64
ANSWER_WAIT_US = 390  # 200 by the rule, but nobody may use the bus sooner anyway
STUCK_US = 35_000

# A reply starts this long after the last edge, or, if the line rings on, after the closing flag.
TURNAROUND_US, LATEST_TURNAROUND_US = 19, 94
STALE_US = 230  # a frame that may have ended longer ago than this gets no reply
SETTLE_US = 40  # edges this soon after our own frame are the line letting go
CUT_OFF_US = 40  # silence that ends a frame
BETWEEN_DIALOGS_US = 300
ENDLESS_US = 5000  # silence is counted no further, so that the clock may wrap
RUN_DRY_US = 3000  # the most that a full FIFO and an abort can take, at a slowed clock
LONGEST_FRAME_US = 26_500  # 605 bytes of ones take 25.4 ms

# Core 0 takes 200 to 350 µs to answer the doorbell, so it is rung when a datagram lacks only this
# many bytes, its FCS among them. It waits for the rest for at most so many turns of a loop, 400 µs.
EARLY_BYTES, EARLY_TURNS = 6, 1600

# What a capture sends to the PC before each frame: the mark, fault, length, HEARD_AT and LOST.
CAPTURE_RECORD = "<BBHII"
CAPTURE_MARK = 0xA5
