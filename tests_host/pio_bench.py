"""The PIO programs on rp2040-pio-emulator, a model that shares nothing with rp2040py."""

from bisect import bisect_right

from pioemu import State, emulate

from applebus_rp2 import programs


def receive_words(edges):
    """What the receiver pushes for these (microseconds, level) changes. The line idles high."""
    times = [us - edges[0][0] + 10 for us, _ in edges]
    levels = [1] + [int(level) for _, level in edges]
    last_clock = (times[-1] + 10) * programs.RECEIVE_HZ / 1e6

    def pin(state: State):
        return levels[bisect_right(times, state.clock * 1e6 / programs.RECEIVE_HZ)]

    # The model has no IRQ instruction, and this one only tells the CPU of an edge.
    program = [0xA042 if word == 0xC004 else word for word in programs.RECEIVE]
    words = []
    for _, state in emulate(
        program,
        stop_when=lambda _, state: state.clock > last_clock,
        initial_state=State(program_counter=programs.RECEIVE_WRAP_TARGET),
        input_source=pin,
        auto_push=True,
        push_threshold=8,
        wrap_target=programs.RECEIVE_WRAP_TARGET,
        wrap_top=programs.RECEIVE_WRAP,
    ):
        while state.receive_fifo:
            words.append(state.receive_fifo.popleft())
    return words


def receive(edges):
    """The frames between flags, each with its FCS."""
    frames, frame = [], None
    for word in receive_words(edges):
        if word & programs.MARKER:
            flag = word & programs.FLAG_MARKER
            if flag and frame and word & 0xFF == programs.ON_BOUNDARY:
                frames.append(bytes(frame))
            frame = [] if flag else None
        elif frame is not None:
            frame.append(word >> 24)
    return frames
