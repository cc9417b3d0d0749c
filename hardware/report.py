"""The simulated figures and their plot."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .bus import QUIET, Bus, Trace, simulate
from .dialogue import Burst, bursts
from .receiver import SENSITIVITY, swapped, tail, weakest_level
from .tables import Rows

LARGEST = Bus(metres=300, nodes=32)
SMALLEST = Bus(metres=2, nodes=2, volts=3.6, ohms=20)
BUSES = {
    "300 m, 32 nodes, weak driver": LARGEST,
    "300 m, 32 nodes, strong driver": SMALLEST._replace(metres=300, nodes=32),
    "30 m, 8 nodes, strong driver": SMALLEST._replace(metres=30, nodes=8),
    "2 m, 2 nodes, strong driver": SMALLEST,
    "The last, without R4 and C2": SMALLEST._replace(snubbed=False),
}


def _plot(path: Path, far: Trace, sent: list[Burst]) -> None:
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    start, end = figure.subplots(1, 2, sharey=True)
    for axes, zero, span, label in (
        (start, sent[0].start, (-5, 75), "µs from the start of the sync pulse"),
        (end, sent[-1].end, (-25, 55), "µs from the driver's release"),
    ):
        time = far.time - zero
        shown = (time > span[0]) & (time < span[1])
        axes.axhspan(-SENSITIVITY, SENSITIVITY, color="0.88", label="±200 mV")
        axes.plot(time[shown], far.volts[shown], linewidth=1.2)
        axes.set(xlim=span, xlabel=label)
    start.set_ylabel("A − B (V)")
    end.legend(frameon=False)
    figure.suptitle("Simulated far end: 300 m, 32 nodes, weak driver")
    with matplotlib.rc_context({"svg.hashsalt": "applebus", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


def _describe(count: int, latest: float) -> str:
    if latest > QUIET:
        return f"{count}, and still 0 at {QUIET} µs"
    return f"{count} by {latest:.1f} µs"


def measure(plot: Path) -> tuple[Rows, Rows]:
    """The tables of margins and of tails. Also draws the largest bus's far end."""
    sent = bursts()
    margins = [["Bus", "Weakest level at the far end", "Margin over 200 mV"]]
    tails = [["Bus", "Ends low: sender", "far end", "Ends high: sender", "far end"]]
    for name, bus in BUSES.items():
        traces = simulate(bus, sent)
        near, far = traces["near"], traces["far"]
        level = weakest_level(far, [burst for burst in sent if burst.sender == "near"])
        margin = f"{(level - SENSITIVITY) * 1000:.0f} mV ({level / SENSITIVITY:.1f}×)"
        margins.append([name, f"{level * 1000:.0f} mV", margin])
        # The data frame ends low. The bus is linear, so its mirror image ends high.
        seen = [tail(trace, sent[-1].end) for trace in (near, far, swapped(near), swapped(far))]
        tails.append([name, *(_describe(*each) for each in seen)])
        if bus == LARGEST:
            _plot(plot, far, sent)
    return margins, tails
