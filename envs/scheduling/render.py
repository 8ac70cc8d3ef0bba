"""Over time: the queues, the bits delivered and dropped, the batteries and the fronthaul."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from ...core.pictures import FAINT, INK, MUTED, PALETTE, share_of, tidy
from .instance import SchedulingInstance, SchedulingSolution
from .score import batteries_j, fronthaul_shares, queues, score, slots_played

_MOST_RRH_LABELS = 6


def _stack(axes: Axes, amounts: np.ndarray) -> None:
    """Pile up amounts [slots][users]. Users beyond the palette join those of the same colour."""
    edges = np.arange(len(amounts) + 1)
    bottom = np.zeros(len(amounts))
    for first, colour in enumerate(PALETTE[: amounts.shape[1]] if len(amounts) else ()):
        top = bottom + amounts[:, first :: len(PALETTE)].sum(axis=1)
        axes.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
        bottom = top


def draw(figure: FigureBase, instance: SchedulingInstance, solution: SchedulingSolution) -> None:
    """Draw the slots that have been played."""
    panels = figure.subplots(5, sharex=True, height_ratios=[2, 1.7, 1.3, 1.3, 0.9])
    waiting, delivered, dropped, batteries, fronthaul = panels
    played = slots_played(instance, solution)
    metrics = score(instance, solution).metrics
    flows = queues(instance, solution)
    left_bits = flows.delivered_bits + flows.dropped_bits
    waiting_bits = ((instance.file_bits - left_bits).cumsum(axis=0) + left_bits).clip(0)
    _stack(waiting, waiting_bits[:played] / 1e6)
    _stack(delivered, flows.delivered_bits[:played] / 1e6)
    _stack(dropped, flows.dropped_bits[:played] / 1e6)
    for user, colour in enumerate(PALETTE[: instance.num_users] if instance.num_users <= len(PALETTE) else ()):
        waiting.plot([], [], color=colour, linewidth=6, label=f"user {user}")
    so_far = "" if played == instance.num_slots else " earned so far"
    summary = (
        f"{metrics['sum_bps'] / 1e6:.3g} Mbit/s{so_far}; {100 * metrics['dropped_share']:.0f}% of the bits dropped"
    )
    waiting.set_title(summary, loc="left", fontsize=11)

    charge = share_of(batteries_j(instance, solution), instance.battery_j).T
    charge[:, played:] = np.nan
    extent = (0, instance.num_slots, instance.num_rrhs - 0.5, -0.5)
    image = batteries.imshow(100 * charge, "Greens", vmin=0, vmax=100, aspect="auto", extent=extent)
    image.set_interpolation("nearest")
    rrhs = np.arange(instance.num_rrhs)[:: -(-instance.num_rrhs // _MOST_RRH_LABELS)]
    batteries.set_yticks(rrhs, [f"R{rrh}" for rrh in rrhs])
    bar = figure.colorbar(image, cax=batteries.inset_axes((1.01, 0, 0.012, 1)), ticks=[0, 100])
    bar.ax.tick_params(labelsize=8)

    if played:
        fronthaul.stairs(100 * fronthaul_shares(instance, solution)[:played], fill=True, color=MUTED)
    fronthaul.axhline(100, color=INK, linestyle="--", linewidth=1)
    fronthaul.set(xlim=(0, instance.num_slots), ylim=(0, 110))
    fronthaul.set_xlabel("slot", fontsize=9)
    labels = "waiting\n(Mbit)", "delivered\n(Mbit)", "dropped\n(Mbit)", "battery\n(%)", "fronthaul\n(%)"
    for axes, label in zip(panels, labels, strict=True):
        axes.axvspan(played, instance.num_slots, color=FAINT, alpha=0.6, linewidth=0)
        axes.set_ylabel(label, fontsize=9)
        tidy(axes)
    for axes in (waiting, delivered, dropped):
        axes.set_ylim(0, max(axes.get_ylim()[1], instance.file_bits.sum() / instance.num_slots / 1e6) or 1)
    figure.align_ylabels(panels)
    if instance.num_users <= len(PALETTE):
        figure.legend(loc="outside lower center", ncols=len(PALETTE), frameon=False, fontsize=8)
