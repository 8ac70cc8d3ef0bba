"""reference.md, made from the docstrings and the commands' help."""

import inspect
import re
import textwrap
from collections import Counter

import skyhaul
import typer
from skyhaul.baselines.deployment.pareto import ParetoPoint
from skyhaul.baselines.scheduling import tune
from skyhaul.benchmark.reporting.intervals import Estimate
from skyhaul.benchmark.reporting.statistics import Paired
from skyhaul.cli.app import app
from skyhaul.envs.association import AssociationInstance
from skyhaul.envs.cran import CranInstance
from skyhaul.envs.drones import Network
from skyhaul.envs.drones.parallel import DronesParallelEnv, as_policy
from skyhaul.envs.env import SkyhaulEnv
from skyhaul.envs.scheduling import amounts
from skyhaul.envs.vector_env import SkyhaulVectorEnv

# Each heading's entries. A class is followed by those of its members that are public.
CONTENTS = {
    "Environments": [
        "env_ids",
        "register",
        "make_sb3_vec_env",
        "SkyhaulEnv reset step action_masks instance solution render config reward_unit feature_names "
        "split_observation split_features",
        "SkyhaulVectorEnv reset",
        "wrappers.MaskInObservation",
        "wrappers.NamedObservation",
    ],
    "Policies and solving": ["make_policy", "Policy reset act", "solve", "score", "render", "bound", "pareto_front"],
    "Evaluating and training": [
        "evaluate",
        "load_results",
        "Results row to_markdown to_latex write",
        "Row",
        "Episode",
        "Estimate",
        "Paired",
        "train",
        "Validation",
    ],
    "Instances, solutions and files": [
        "Instance to_dict replace traits as_known",
        "Solution to_dict replace",
        "Score feasible",
        "load_instance",
        "save_instance",
        "load_solution",
        "save_solution",
        "read_sites",
        "SkyhaulError",
    ],
    "Parts of one family": [
        "AssociationInstance.from_received_power",
        "CranInstance.from_received_power",
        "Network rate_bps",
        "DronesParallelEnv",
        "as_policy",
        "ParetoPoint",
        "amounts",
        "tune",
    ],
    "A family of your own": [
        "register_family",
        "Family",
        "Config",
        "Array",
        "PlainEpisode observe step solution action_mask",
        "Baselines",
        "Unit",
        "Features",
        "Task load start step solution",
        "Batch",
        "testing.check_family",
    ],
}
# The public names that are not at the top of the package.
ELSEWHERE = {
    thing.__name__: thing
    for thing in (
        *(SkyhaulEnv, SkyhaulVectorEnv, Estimate, Paired),
        *(AssociationInstance, CranInstance, Network, DronesParallelEnv, as_policy, ParetoPoint, amounts, tune),
    )
}
RETURNED_ONLY = {
    "Results",
    "Row",
    "Episode",
    "Estimate",
    "Paired",
    "ParetoPoint",
    "Policy",
    "Validation",
    "SkyhaulError",
}
OPENING = """# Reference

Every public name and command, as `help(skyhaul.evaluate)` and `skyhaul evaluate --help` give them. For one id's
actions, observation and reward, run `skyhaul list --env ID`. A name shown without a path is `skyhaul.NAME`.
"""
SECTION = re.compile(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)


def find(name):
    """The object that an entry names."""
    first, *rest = name.split(".")
    thing = ELSEWHERE.get(first) or getattr(skyhaul, first)
    for part in rest:
        thing = getattr(thing, part)
    return thing


def entries():
    """The name of every function, class and member on the page."""
    for under_heading in CONTENTS.values():
        for entry in under_heading:
            name, *members = entry.split()
            yield name
            yield from (f"{name}.{member}" for member in members)


def documented(name):
    """Each parameter and field that a docstring explains, with its text."""
    sections = "".join(SECTION.findall(inspect.getdoc(find(name)) + "\n"))
    items = re.findall(r"^([*\w]+): (.*(?:\n .*)*)", textwrap.dedent(sections), re.MULTILINE)
    return {key: " ".join(text.split()) for key, text in items}


def parameters(name):
    """Those that a user passes; none for what is not called."""
    if name in RETURNED_ONLY or not callable(find(name)):
        return []
    return [parameter for parameter in inspect.signature(find(name)).parameters.values() if parameter.name != "self"]


def _signature(name):
    """The parameters in brackets, or nothing for an attribute or a class of plain fields."""
    if not inspect.isroutine(find(name)) and "Args:" not in find(name).__doc__:
        return ""
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters(name)]
    return re.sub(r"<[\w.]+: (.*?)>", r"\1", str(inspect.Signature(bare)))  # an enum shows as its value


def _prose(name):
    return SECTION.sub("", inspect.getdoc(find(name)) + "\n").strip()


def _member_line(owner, member):
    name = f"{owner}.{member}"
    arguments = [f"`{key}`: {text}" for key, text in documented(name).items()]
    return " ".join([f"- **`.{member}{_signature(name)}`**", *_prose(name).split(), *arguments])


def _entry_text(entry):
    name, *members = entry.split()
    module = "skyhaul"
    outer_name = name.partition(".")[0]
    if outer_name in ELSEWHERE:
        module = re.sub(r"\.(instance|network|features|tuning)$", "", ELSEWHERE[outer_name].__module__)
    paragraphs = [f"### `{name}`"]
    if _signature(name) or module != "skyhaul":
        call = textwrap.fill(f"{module}.{name}{_signature(name)}", 100, subsequent_indent="    ")
        paragraphs.append(f"```py\n{call}\n```")
    lines = [f"- `{key}`: {text}" for key, text in documented(name).items()]
    lines += [_member_line(name, member) for member in members]
    paragraphs += [_prose(name), "\n".join(lines)]
    return "\n\n".join(paragraphs).strip() + "\n"


def commands():
    """Each command by name."""
    return typer.main.get_command(app).commands


def _flag_line(flag):
    names = ", ".join(f"`{name}`" for name in (*flag.opts, *flag.secondary_opts))
    if flag.default is None or isinstance(flag.default, bool):
        return f"- {names}: {flag.help}"
    return f"- {names} ({flag.default}): {flag.help}"


def _command_text(name, command, shared_lines):
    lines = [_flag_line(flag) for flag in command.params if _flag_line(flag) not in shared_lines]
    shared = [f"`{flag.opts[0]}`" for flag in command.params if _flag_line(flag) in shared_lines]
    if shared:
        lines.append(f"- Shared: {', '.join(shared)}.")
    return "\n".join([f"### `skyhaul {name}`", "", inspect.cleandoc(command.help), "", *lines, ""])


def _commands_text():
    uses = Counter(_flag_line(flag) for command in commands().values() for flag in command.params)
    shared_lines = [line for line, count in uses.items() if count > 1]
    opening = [
        "## Commands",
        "",
        "Defaults are in brackets. Several commands share these flags:",
        "",
        *shared_lines,
        "",
    ]
    texts = [_command_text(name, command, shared_lines) for name, command in commands().items()]
    return "\n".join([*opening, *texts])


def reference_page():
    """The whole page."""
    parts = [OPENING]
    for heading, under_heading in CONTENTS.items():
        parts += [f"## {heading}\n", *map(_entry_text, under_heading)]
    return "\n".join([*parts, _commands_text()])
