"""`hcvgen derive`."""

import os

from hcvgen.cli import documents, options


def derive(
    spec: options.Spec,
    format: documents.Format = None,
    json: options.Json = False,
    settings: options.Set = None,
    params: options.Params = None,
    horizon: options.Horizon = None,
    out: options.Out = None,
) -> None:
    """Derive R0, the equilibria and their stability, sensitivity indices and the optimality conditions."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, threads only wait for each other
    from hcvgen.derive.derivation import Derivation
    from hcvgen.report.derivation import document
    from hcvgen.report.derivation_json import as_json

    output = documents.Output(format, json, out)
    derivation = Derivation(options.system(spec, settings, params, horizon))
    output.show(lambda: document(derivation), lambda: as_json(derivation))
