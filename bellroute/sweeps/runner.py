"""`sweep`: checking a study, running what its folder lacks, and writing the summary."""

import contextlib
import dataclasses
import hashlib
import inspect
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

import router
from bellroute.plugins import find_algorithm, look_in
from bellroute.regimes import regime_for
from bellroute.sweeps import code
from bellroute.sweeps import workers as pools
from bellroute.sweeps.cases import draw_case, read_topology
from bellroute.sweeps.results import Results
from bellroute.sweeps.store import Store
from bellroute.sweeps.study import Study, load_study
from bellroute.sweeps.trials import Row, Task, run_task
from router import OptionError, checks
from router.errors import warn
from router.io.files import FilePath, naming, write_file
from router.io.tables import write_table
from router.plans.route import LATER_KEYS, TIMING_KEYS
from router.topology.graphs import Graph
from router.topology.settings import as_rows

# If more than this share of the trials have no route, that is said.
MANY = 0.25


def sweep(
    study: Study | FilePath | Mapping[str, Any],
    folder: FilePath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    allow_import: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run a study, or resume it from the rows saved in `folder`, and return all its results.

    Args:
        study: A TOML file, its keys as a dictionary, or the result of `load_study`.
        folder: Where to write study.json, rows.csv, summary.csv and plot.png.
        workers: The number of processes, by default one for each core. With 1, trials run in the
            calling process. With more, a script must call this under `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler to run on instead.
        allow_import: Let the study import and run the code that it names as module:function.
        progress: Called with the number of rows done, and the total.

    Returns:
        A row for each point, trial and algorithm.

    Raises:
        BellrouteError: If the study is invalid, or the folder holds a different study. A trial that
            fails raises nothing: its row holds the error.
    """
    study = study if isinstance(study, Study) else load_study(study)
    workers = pools.cores() if workers is None else checks.whole(workers, "workers", 1, limit=1024)
    own = [
        entry.algorithm for entry in study.algorithms if ":" in entry.algorithm and not allow_import
    ]
    if own:
        raise OptionError(
            f"the study would run the code {own[0]!r}; if you trust it, give --allow-import"
        )
    topology = read_topology(study)
    templates = _templates(study, topology)
    total = len(templates) * sum(
        min(entry.trials or study.trials, study.trials) for entry in study.algorithms
    )

    with Store.open(Path(folder), study.record(), _digests(study, topology, templates)) as store:
        saved = {(row["point"], row["trial"], row["algorithm"]) for row in store.tidy().rows}
        tasks = _unfinished(study, templates, saved)
        finished: Generator[list[Row]]
        if scheduler:
            finished = pools.on_dask(tasks, scheduler)
        else:
            finished = (
                pools.on_processes(tasks, workers)
                if workers > 1
                else (run_task(task) for task in tasks)
            )
        done = len(saved)
        with contextlib.closing(finished):
            for rows in finished:
                store.append(rows)
                done += len(rows)
                if progress:
                    progress(done, total)
        results = store.tidy()
        summary = results.summary()
        write_file(
            Path(folder, "summary.csv"),
            write_table(list(summary[0]), (line.values() for line in summary)),
        )
        results.plot(Path(folder, "plot.png"))
    _warn_of_missing_routes(results)
    return results


def _warn_of_missing_routes(results: Results) -> None:
    """Warn if there are many cases in which no algorithm has found any route."""
    served: dict[tuple[int, int], bool] = {}
    for row in results.rows:
        if not row["error"]:
            case = row["point"], row["trial"]
            served[case] = served.get(case, False) or row["routes"] > 0
    empty = len(served) - sum(served.values())
    if empty > MANY * len(served):
        why = "the threshold, or a positive key rate, may be out of reach"
        if results.study["network"] == "waxman":
            why = 'small Waxman graphs fall apart, while those of network = "gabriel" are connected'
        warn(
            f"{empty:,} of {len(served):,} trials have no route, and count as 0 in the means: {why}"
        )


def _templates(study: Study, topology: Graph | None) -> list[Task]:
    """Return the first trial of each point, having tried all that could fail in every trial."""
    templates, sources = [], code.Sources()
    for entry in study.algorithms:
        if ":" in entry.algorithm:
            look_in(study.folder)
            sources |= code.sources_of(entry.algorithm.partition(":")[0])
    release = code.release()
    code.load(sources, release)
    for index, point in enumerate(study.points()):
        hardware, settings = study.hardware(point), study.at(point)
        graph, _ = draw_case(settings, topology, 0)
        supply = ("rate", "link_rate") if study.on_demand else ("capacity", "capacity or slot_time")
        rows = [row for link in graph.edges.values() for row in as_rows(link)]
        for key, missing in (("fidelity", "link_fidelity"), supply):
            if any(row.get(key) is None for row in rows):
                raise OptionError(
                    f"some links have no {key}: give the study the key {missing}, or from_length"
                )
        contenders = tuple(
            (entry, study.load_model(entry.model) if entry.model else hardware)
            for entry in study.algorithms
        )
        templates.append(
            Task(
                study=settings,
                topology=topology,
                index=index,
                point=point,
                hardware=hardware,
                trial=0,
                contenders=contenders,
                sources=sources,
                release=release,
            )
        )
    regime = regime_for(study.on_demand)
    for entry in study.algorithms:
        algorithm = find_algorithm(entry.algorithm, regime.algorithms, study.folder)
        if isinstance(algorithm, str):
            with naming(entry.label):
                regime.timed(
                    graph, [], algorithm, router.MODELS["paper"], **entry.model_extra or {}
                )
    return templates


def _digests(study: Study, topology: Graph | None, templates: list[Task]) -> dict[str, str]:
    """Return fingerprints of what the study only names, so that a change there is noticed too."""
    contents: dict[str, object] = {
        **_network_contents(topology),
        "model": [
            [sorted(m.to_dict().items()) for m in (task.hardware, *(m for _, m in task.contenders))]
            for task in templates
        ],
    }
    for entry in study.algorithms:
        if ":" in entry.algorithm:
            function: Any = find_algorithm(entry.algorithm, (), study.folder)
            with contextlib.suppress(OSError, TypeError):  # it has no source file
                contents[f"the code of {entry.algorithm}"] = Path(
                    inspect.getfile(function)
                ).read_bytes()
    if len(templates[0].sources) > 1:
        contents["the algorithms' modules"] = sorted(templates[0].sources.items())
    return {
        key: hashlib.sha256(repr(content).encode()).hexdigest() for key, content in contents.items()
    }


def _network_contents(topology: Graph | None) -> dict[str, object]:
    """Return a network's values, with those that stored sweeps have not fingerprinted apart."""
    if not topology:
        return {"network": topology}
    links, later, times = [], [], []
    later_keys = *LATER_KEYS, "loss", "estimate", "advice"
    apart = {*later_keys, *TIMING_KEYS}
    for u, v, values in topology.edges(data=True):
        links.append((u, v, {key: each for key, each in values.items() if key not in apart}))
        later += [(u, v, key, values[key]) for key in later_keys if key in values]
        times += [(u, v, key, values[key]) for key in TIMING_KEYS if key in values]
    return {
        "network": (list(topology), links),
        "the links' modes or gates": later,
        "the links' times": times,
    }


def _unfinished(
    study: Study, templates: list[Task], saved: set[tuple[int, int, str]]
) -> Iterator[Task]:
    """Yield each trial of each point, with the algorithms that have no saved row for it."""
    for trial in range(study.trials):
        for task in templates:
            left = tuple(
                (entry, model)
                for entry, model in task.contenders
                if trial < (entry.trials or study.trials)
                and (task.index, trial, entry.label) not in saved
            )
            if left:
                yield dataclasses.replace(task, trial=trial, contenders=left)
