"""Tiny problems whose best policy is known, for tests of learning."""

from typing import Annotated

import gymnasium as gym
import numpy as np
import skyhaul

NUM_CUES = 8
RIGHT_CHOICES = np.array([3, 0, 6, 1, 7, 2, 5, 4])
RIGHT_LEVELS = np.linspace(-0.7, 0.7, NUM_CUES)[RIGHT_CHOICES]


class Settings(skyhaul.Config):
    num_questions: int = 2
    most_luck: float = 0.0

    def draw(self, rng):
        cues = rng.integers(NUM_CUES, size=self.num_questions)
        return Questions(cues=cues, luck=rng.random(self.num_questions))


class Questions(skyhaul.Instance):
    cues: Annotated[np.ndarray, skyhaul.Array(int, "questions")]
    luck: Annotated[np.ndarray, skyhaul.Array(float, "questions")]  # the agent never sees it


class Points(skyhaul.Solution):
    total: float


def score(questions, points):
    return skyhaul.Score(points.total)


class Choices(skyhaul.PlainEpisode):
    """Each question shows a cue, and the right choice for it earns 1. Luck adds points whatever the choice."""

    action_space = gym.spaces.Discrete(NUM_CUES)

    def __init__(self, questions, settings):
        self.questions = questions
        self.most_luck = settings.most_luck
        self.question = 0
        self.total = 1.0  # above zero, so that it has a logarithm

    def cue(self):
        return self.questions.cues[self.question % len(self.questions.cues)]

    def observe(self):
        return np.eye(NUM_CUES)[self.cue()]

    def points(self, action):
        return float(action == RIGHT_CHOICES[self.cue()])

    def step(self, action):
        self.total += self.points(action) + self.most_luck * self.questions.luck[self.question]
        self.question += 1
        return self.question == len(self.questions.cues)

    def solution(self):
        return Points(total=self.total)


class Levels(Choices):
    """Each cue has a right level, and an answer earns 1 less its distance from that."""

    action_space = gym.spaces.Box(-1, 1, (1,))

    def points(self, action):
        return 1 - abs(float(action[0]) - RIGHT_LEVELS[self.cue()])


class Bet(Choices):
    """A stake of 1 becomes 2 for certain, or on a coin's toss 9 or 0.01.

    The bet has the higher mean, 4.5 against 2, and the lower mean logarithm, -1.2 against 0.7.
    """

    KEEP = 0
    BET = 1
    action_space = gym.spaces.Discrete(2)

    def step(self, action):
        if action == self.KEEP:
            self.total = 2.0
        elif self.questions.luck[0] < 0.5:
            self.total = 9.0
        else:
            self.total = 0.01
        return True


PARTS = {"config": Settings, "instance": Questions, "solution": Points, "score": score}
