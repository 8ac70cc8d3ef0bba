"""The deployment task."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel
from ...core.task import Task, Unit
from . import step
from .config import DeploymentConfig
from .demand import empty_demand
from .emptiness import why_empty
from .features import FEATURES, NETWORK, SITE
from .forest import Forest, Terms, make_graph, num_words
from .instance import DeploymentInstance, DeploymentSolution
from .neighbourhood import draw_around
from .observation import Observation
from .scenario import Scenario, draw, empty_layout
from .step import State

_NUM_SUBAREAS = Terms._fields.index("num_subareas")


class DeploymentTask(Task):
    """Build a plan one site at a time; every state is feasible.

    Observation: features of every site, every link's limit, and what is left of the budget and the demand.
    Action: `site * parents + parent` opens a site under that parent, or a BAN if both are the same; the last stops.
        A masked-out action opens the site under its roomiest legal parent if it has one, and else does nothing.
    Reward: the weight newly covered, over the total weight F0. `info["vector_reward"]` holds minus the cost paid,
        and the subareas and the machines gained.
    Ending: terminated on stop or when no site can be opened; truncated after four steps a site.
    """

    config: DeploymentConfig
    features = FEATURES
    fixed_parts = ("links",)
    unit = Unit("covered weight", 1.0)
    quantity = unit.name

    def __init__(self, config: DeploymentConfig, example: DeploymentInstance | None, num_envs: int) -> None:
        self._drawing_config = config if example is None else None
        batch = Batch(num_envs)
        if example is None:
            self._scenario = Scenario(config)
        terms = make_graph(example).terms if example else self._scenario.terms
        sites = (example or self._scenario).num_sites
        parents = terms.num_parents
        words = num_words(terms)
        self._layout = layout = empty_layout(batch, terms, sites)
        self._forests = Forest(
            parent=batch(sites, dtype=np.int64),
            hops=batch(sites, dtype=np.int64),
            children=batch(sites, dtype=np.int64),
            load=batch(sites, dtype=np.int64),
            served=batch(sites + 2, words, dtype=np.int64),
            covered=batch(2, dtype=np.int64),
            spent=batch(1),
        )
        self._state = State(batch(dtype=np.int64), batch(3), batch(), batch(), batch(sites, dtype=np.int64))
        observation = Observation(
            sites=batch.features(len(SITE), sites),
            links=batch.features(parents, sites),
            network=batch.features(len(NETWORK)),
        )
        varies = example is None and config.takes_neighbourhoods
        self._subareas_m = batch(2, terms.num_subareas * varies)
        self._draw_around = PartialKernel(draw_around, terms, layout, self._subareas_m, config.subarea_side_m)
        # Neighbourhoods differ in their subareas, so their rewards keep the unit of the id's own square.
        subareas = math.ceil(config.side_m / config.subarea_side_m) ** 2 if varies else terms.num_subareas
        total_weight = subareas + terms.machine_weight * terms.num_machines
        super().__init__(config, batch, observation, spaces.Discrete(sites * parents + 1), total_weight or 1.0)
        arrays = layout, self._forests, self._state, empty_demand(batch, terms, sites), observation, self.progress
        self._start = PartialKernel(step.start, *arrays)
        self._step = PartialKernel(step.step, *arrays)
        if example is None:
            layout.terms[:] = terms
            layout.radius_m[:] = self._scenario.radius_m

    def draw(self, rows: np.ndarray) -> None:
        scenario = self._scenario
        layout = self._layout
        if self.has_loaded:
            layout.terms[rows] = scenario.terms
            layout.radius_m[rows] = scenario.radius_m
        if scenario.crowd:
            for place, seed in enumerate(self.seeds[rows].tolist()):
                sampler = scenario.sampler._replace(machine_pool=scenario.crowd.take(seed))
                draw(sampler, scenario.terms, layout, rows[place : place + 1], self.seeds)
            return
        if scenario.neighbourhoods is None:
            draw(scenario.sampler, scenario.terms, layout, rows, self.seeds)
            return
        for row, seed in zip(rows.tolist(), self.seeds[rows].tolist(), strict=True):
            (*sites, machines), width_m, depth_m = scenario.neighbourhoods.take(seed)
            sampler = scenario.sampler._replace(
                site_pools=tuple(sites), machine_pool=machines, width_m=width_m, depth_m=depth_m
            )
            layout.terms[row, _NUM_SUBAREAS] = self._draw_around(sampler, row, seed)

    def misfits(self, instance: Any) -> dict[str, Any]:
        has_room = len(instance.subarea_xy) <= self._subareas_m.shape[2] > 0  # neighbourhoods vary anyway
        return {
            name: value for name, value in super().misfits(instance).items() if not (name == "subareas" and has_room)
        }

    def prepare(self, instance: DeploymentInstance) -> dict[str, Any]:
        return make_graph(instance)._asdict()

    def load(self, row: int, prepared: dict[str, Any]) -> None:
        for name, values in prepared.items():
            target = getattr(self._layout, name)
            if name == "cover" and values.shape != target.shape[1:]:  # it has fewer subareas than there is room for
                values = np.pad(values, ((0, 0), (0, target.shape[2] - values.shape[1])))
            target[row] = values

    def start(self, rows: np.ndarray) -> None:
        self._start(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._step(rows, actions)

    def info_arrays(self) -> dict[str, np.ndarray]:
        return {"objective": self.progress.objective, "vector_reward": self._state.vector_reward}

    def drawn_instance(self, row: int) -> DeploymentInstance:
        count = int(self._layout.terms[row, _NUM_SUBAREAS])
        subareas_m = (
            self._subareas_m[row, :, :count] if self._scenario.neighbourhoods else self._scenario.sampler.subareas_m
        )
        return self._scenario.instance(self._layout, row, subareas_m)

    def why_empty(self, instance: DeploymentInstance) -> str | None:
        return why_empty(instance, self._drawing_config)

    def solution(self, row: int) -> DeploymentSolution:
        return DeploymentSolution(parent=self._forests.parent[row])
