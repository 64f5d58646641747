"""Fronts beside NSGA-II's, judged by moocore on the two together."""

import time
from argparse import Namespace

import moocore
import numpy as np

from benchmarks import peers
from benchmarks.measuring import PROBLEMS, header, row, solved
from benchmarks.task import Task


def beside_nsga2(options: Namespace, pattern: str = "*_front.toml") -> None:
    header(
        "Problem",
        "Points, ours / NSGA-II",
        "Hypervolume, ours / NSGA-II",
        "Seeds won",
        "Ours dominated",
        "Time, ours / NSGA-II",
    )
    for path in sorted(PROBLEMS.glob(pattern)):
        figures = []
        for seed in range(options.peer_seeds):
            task, start = Task(path), time.perf_counter()
            theirs = task(peers.pymoo_front(task, seed))[0]
            their_time = time.perf_counter() - start
            with solved(path, seed=seed) as result:
                ours, seconds = result.front[list(task.study["objectives"])].values, result.seconds
            both = np.vstack([ours, theirs])
            volumes = [
                moocore.hypervolume(
                    (x - both.min(0)) / np.ptp(both, axis=0), ref=[1.1] * task.goals
                )
                for x in (ours, theirs)
            ]
            beats = (theirs[:, None] <= ours).all(axis=2) & (theirs[:, None] < ours).any(axis=2)
            beaten = beats.any(axis=0).sum()
            figures.append([len(ours), len(theirs), *volumes, beaten, seconds, their_time])
        table = np.array(figures)
        median = np.median(table, axis=0)
        row(
            path.stem.rpartition("_")[0],
            "{:.0f} / {:.0f}".format(*median[:2]),
            "{:.5f} / {:.5f}".format(*median[2:4]),
            f"{(table[:, 2] >= table[:, 3]).sum()}/{len(table)}",
            int(table[:, 4].sum()),
            f"{median[5]:.2f} s / {median[6]:.2f} s = {median[5] / median[6]:.2f}",
        )
