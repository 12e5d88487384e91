"""`make bench`: speed and memory, with the peer timed in the same run. Run it on an idle machine."""

import os
import sys
import tempfile
from pathlib import Path


def show(label, figure, target):
    print(f"{label:<62}{figure:>14}   target: {target}", flush=True)


def against_the_peer(folder):
    import fit
    import framework

    found = fit.measure()
    peer = found["peer_seconds"]
    show("mirt 1.2.0, fit alone", f"{1000 * peer:.0f} ms", "-")
    show("our fit and cross-product covariance", f"{1000 * found['fit_seconds']:.2f} ms", "-")
    show("  as fast as the peer", f"{peer / found['fit_seconds']:.0f} times", "100, toward 200")
    show("  largest gap between log-likelihoods", f"{found['log_likelihood_gap']:.3f}", "0.05")
    # In the order 1, 2, 2, 1, so that a drift in the machine's speed meets both alike.
    runs = [framework.replications(folder / str(k), 10_000, jobs) for k, jobs in enumerate((1, 2, 2, 1))]
    one, two = (runs[0].seconds + runs[3].seconds) / 2, (runs[1].seconds + runs[2].seconds) / 2
    show("a whole replication, through the command", f"{one / 10:.2f} ms", "-")
    show("  as fast as the peer", f"{peer / one * 10_000:.0f} times", "50")
    show("two workers against one", f"{one / two:.2f} times", "1.7")
    show("a worker's peak memory", f"{max(run.worker_bytes for run in runs) / 1e6:.0f} MB", "400")
    small, large = (
        framework.replications(folder, count, 1, people).seconds / count
        for people, count in ((4500, 1500), (45_000, 150))
    )
    show("time per replication at ten times the people (9,000 to 90,000)", f"{large / small:.1f} times", "10")


def rating_scales(folder):
    import graded

    for line in graded.measure():
        show(*line)


def against_the_release(folder):
    import models

    for line in models.measure():
        show(*line)


def against_the_general_likelihood(folder):
    import back_ends

    for line in back_ends.measure():
        show(*line)


def the_framework(folder):
    import framework

    show("simstudy --help", f"{min(framework.command('--help').seconds for _ in range(5)):.2f} s", "0.5")
    show(
        "a no-op replication, start-up and summary included",
        f"{1000 * framework.no_op_seconds(folder):.3f} ms",
        "0.1",
    )
    show("resuming a finished study of 10,000 conditions", f"{framework.resume_seconds(folder):.1f} s", "10")
    show("peak memory at ten times the rows", f"{framework.memory_growth(folder):.2f} times", "1.5")
    show(
        "a Dask task's cost to the driver and scheduler",
        f"{1000 * framework.driver_seconds(folder):.1f} ms",
        "-",
    )


def real_data(folder):
    import analysis

    for line in analysis.measure(folder):
        show(*line)


def long_against_wide(folder):
    import long_files

    for line in long_files.measure(folder):
        show(*line)


def observed_scores(folder):
    import nonlinear
    import score_methods
    import smoothing

    for module in (score_methods, nonlinear, smoothing):
        for line in module.measure():
            show(*line)


def against_wald(folder):
    import costs

    for line in costs.measure():
        show(*line)


def selection(folder):
    import anchors

    for line in anchors.measure():
        show(*line)


def the_bridge_to_r(folder):
    import bridge

    for line in bridge.measure(folder):
        show(*line)


if __name__ == "__main__":
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    sections = {
        "peer": against_the_peer,
        "graded": rating_scales,
        "models": against_the_release,
        "back_ends": against_the_general_likelihood,
        "framework": the_framework,
        "analyze": real_data,
        "long": long_against_wide,
        "scores": observed_scores,
        "anchors": selection,
        "costs": against_wald,
        "r": the_bridge_to_r,
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or sections:
            sections[name](Path(scratch))
