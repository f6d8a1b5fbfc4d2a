"""Every bundled spec, from its equations to its optimum."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

from hcvgen.report.runs import columns

_SAID = {True: "yes", False: "NO", None: ""}


@dataclass(frozen=True)
class Summary:
    """One row of the table. `r0_reason` says why there is no R0."""

    spec: str
    r0: float | None
    r0_reason: str | None
    verdicts: dict[str, int]
    uncontrolled: float | None
    objective: float | None
    converged: bool | None
    written: list[str]


def reproduce_one(spec: Path, folder: Path) -> Summary:
    from hcvgen import generation
    from hcvgen.audit import audit
    from hcvgen.builder import build
    from hcvgen.derive.derivation import Derivation

    derivation = Derivation(spec)
    found, verdicts = derivation.reproduction, audit(derivation.system).counts
    written = generation.write(generation.targets([str(spec)], folder / "generated"))
    module = build(spec)
    simulation, optimum = module.simulate(), module.optimize() if derivation.system.objective else None
    written.append(simulation.save(folder / spec.stem / "simulation.csv"))
    written += [optimum.save(folder / spec.stem / "optimum.csv")] if optimum else []
    reason = found.reason if found.value is None else None
    return Summary(
        spec.stem,
        found.value,
        reason,
        {str(verdict): count for verdict, count in verdicts.items()},
        simulation.objective,
        optimum.objective if optimum else None,
        optimum.converged if optimum else None,
        list(map(str, written)),
    )


def reproduce(specs: Sequence[Path], folder: Path, say: Callable[[str], None]) -> list[Summary]:
    """One process for each core, since sympy and the compiler each keep to one."""
    workers = min(len(specs), os.cpu_count() or 1, 4)
    say(f"Deriving, auditing, compiling, simulating and optimising {len(specs)} specs, {workers} at a time.")
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        jobs = [pool.submit(reproduce_one, spec, folder) for spec in specs]
        try:
            for done, job in enumerate(as_completed(jobs), 1):
                say(f"[{done}/{len(specs)}] {job.result().spec}")
        finally:
            pool.shutdown(cancel_futures=True)
    return [job.result() for job in jobs]


def summary_text(summaries: Sequence[Summary]) -> str:
    rows = [
        (
            s.spec,
            s.r0 or "none",
            *s.verdicts.values(),
            s.uncontrolled or "",
            s.objective or "no objective",
            _SAID[s.converged],
        )
        for s in summaries
    ]
    table = columns(("spec", "R0", *summaries[0].verdicts, "controls off", "optimum", "converged"), rows)
    notes = [f"{s.spec} has no R0: {s.r0_reason}." for s in summaries if s.r0_reason]
    return "\n\n".join(filter(None, [table, "\n".join(notes)]))
