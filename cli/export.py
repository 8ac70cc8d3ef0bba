"""`skyhaul export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import SkyhaulError
from ..core.files import write_file
from .options import ConfigFile, Force, Set, TrustCode, check_out_file, console, env_settings

_ENV_HELP = "The id to check the file on, with --set and --config; the run's own env unless given."


def export(
    run: Annotated[str, typer.Argument(help="A run folder.")],
    out: Annotated[Path, typer.Option(help="The .onnx file to write.")],
    env: Annotated[str | None, typer.Option(help=_ENV_HELP)] = None,
    set_: Set = None,
    config: ConfigFile = None,
    trust_code: TrustCode = False,
    force: Force = False,
) -> None:
    """Write a run's agent as one ONNX file, which is a policy too and needs no torch."""
    from ..agents import require_agents_extra, require_train_extra
    from ..core.factory import factory_for
    from ..policies.names import find_run

    check_out_file(out, [".onnx"], force)
    settings = env_settings(config, set_)
    if settings and not env:
        raise SkyhaulError("--set and --config change the id that --env names. Give that too.")
    saved, network = find_run(run, trust_code)
    require_train_extra()
    require_agents_extra()
    from ..agents.export import trained_factory, weightless_graph, with_weights
    from ..agents.graph import read_graph, shape_of

    factory = factory_for(env, settings) if env else trained_factory(saved)
    content = with_weights(weightless_graph(saved, factory, network).SerializeToString(), saved)
    check_out_file(out, [".onnx"], force)  # exporting takes a while, and the file may have appeared since
    write_file(out, content)
    console().print(f"Wrote {out}. Its inputs, where ? is any length:")
    for value in read_graph(content, out)[0].graph.input:
        lengths = [str(length) if isinstance(length, int) else "?" for length in shape_of(value)]
        console().print(f"  {value.name} [{', '.join(lengths)}]")
