"""The four plots of Apple's Übung slides."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .ubung import Outcome

_COLOUR, _CONTRAST, _FAINT = "#1f5fa8", "#d1600a", "#9a9a9a"


def draw(by_load: list[Outcome], by_size: list[Outcome], pair: list[Outcome], path: Path) -> None:
    """`pair` is `by_load` again with two nodes, where capture is strongest."""
    trial = by_load[0].trial
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle(
        f"Übung on the simulated bus: {trial.nodes} nodes, {trial.mode} mode, "
        f"{trial.seconds:g} s for each point"
    )
    (load, size), (delay, capture) = figure.subplots(2, 2)
    _throughput_by_load(load, by_load)
    _throughput_by_size(size, by_size)
    _delays(delay, by_load)
    _capture(capture, by_load, pair)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.set_ylim(bottom=0)
    figure.savefig(
        path, dpi=90, metadata={"Software": None} if path.suffix.lower() == ".png" else None
    )


def _throughput_by_load(axes: Axes, outcomes: list[Outcome]) -> None:
    loads = [outcome.offered_load for outcome in outcomes]
    axes.plot([0, 1], [0, 1], "--", color=_FAINT, label="all that is offered")
    axes.plot(loads, [o.throughput for o in outcomes], "o-", color=_COLOUR, label="delivered")
    axes.set(title=f"Throughput, {outcomes[0].trial.size}-byte packets", xlabel="offered load")
    axes.set(ylabel="payload ÷ 230.4 kbit/s")
    axes.legend(loc="lower right")


def _throughput_by_size(axes: Axes, outcomes: list[Outcome]) -> None:
    sizes = [outcome.trial.size for outcome in outcomes]
    axes.plot(sizes, [outcome.throughput for outcome in outcomes], "o-", color=_COLOUR)
    axes.set(
        title=f"Throughput at a load of {outcomes[0].trial.load:g}", xlabel="packet size, bytes"
    )
    axes.set(ylabel="payload ÷ 230.4 kbit/s", ylim=(0, 1))


def _delays(axes: Axes, outcomes: list[Outcome]) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    for outcome in outcomes[1::3]:
        delays = outcome.delays_ms
        shares = [(rank + 1) / len(delays) for rank in range(len(delays))]
        axes.plot(delays, shares, label=f"load {outcome.trial.load:g}")
    axes.set(title="Delay distribution", xlabel="ms from the head of the queue until sent")
    axes.set(ylabel="share of packets no slower")
    axes.legend(loc="lower right")


def _capture(axes: Axes, outcomes: list[Outcome], pair: list[Outcome]) -> None:
    for series, colour in ((outcomes, _COLOUR), (pair, _CONTRAST)):
        loads = [outcome.trial.load for outcome in series]
        for pick, which, style in ((max, "best", "^-"), (min, "worst", "v--")) if series else ():
            served = [pick(outcome.served, default=1) for outcome in series]
            label = f"{which} served of {series[0].trial.nodes} nodes"
            axes.plot(loads, served, style, color=colour, label=label)
    axes.set(title="Capture effect", xlabel="offered load", ylim=(0, 1.05))
    axes.set(ylabel="share of a node's packets delivered")
    axes.legend(loc="lower left")
