"""What a study is to measure."""

import math
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from burnthrough.core.parameters import Parameters, param, validated
from burnthrough.errors import InputError, suggest
from burnthrough.maths.confidence import WANTED_ALARMS
from burnthrough.maths.window import MAX_SIDE_CELLS, Window, default_training
from burnthrough.simulation.scene import Aperture
from burnthrough.simulation.trials import TrialScene
from burnthrough.studies.choices import Choice, code_digests
from burnthrough.studies.vary import MAX_VALUES, Value

Kind: TypeAlias = Literal["pd", "roc", "pfa"]
Thresholds: TypeAlias = Literal["run", "scene"]

MAX_TRIALS = 10**9
_FEWEST_ALARMS = 10
_LONGEST_TAIL = 2**22
_ROC_TOP_PFA, _ROC_POINTS_A_DECADE = 0.1, 4


class Cells(Parameters):
    """The window. Trials have independent bins, so guard cells and strides would change nothing."""

    neighbours: int = param(
        10, "Cells on each side that share the jammer.", ge=0, le=MAX_SIDE_CELLS
    )
    training: int | None = param(
        None, "Training cells on each side; by default as in a run.", ge=1, le=MAX_SIDE_CELLS
    )


class Study(Parameters):
    """Every setting that the figures depend on."""

    kind: Kind = param(..., "What to measure.")
    detectors: dict[str, Choice] = param(..., "The detectors, by label.", min_length=1)
    vary: str | None = param(None, "The scene parameter to vary.")
    values: list[Value] = param([], "The values that it takes.", max_length=MAX_VALUES)
    pfa: float = param(1e-4, "The design Pfa, or the lowest of a ROC curve.", ge=1e-15, lt=1)
    trials: int = param(10_000, "Trials for each point.", ge=1, le=MAX_TRIALS)
    thresholds: Thresholds = param("run", "As a run would set them, or simulated for the scene.")
    threshold_trials: int | None = param(
        None, "Trials for a simulated threshold; by default 100/pfa.", ge=100, le=MAX_TRIALS
    )
    seed: int = param(0, "Seeds the trials.", ge=0)
    array: Aperture = param(Aperture(), "The array.")
    scene: TrialScene = param(TrialScene(), "What each trial holds.")
    selector: Cells = param(Cells(), "The window.")
    covariance: Choice = param(Choice(type="sample-covariance"), "The estimator.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.vary is not None and self.vary not in TrialScene.model_fields:
            raise InputError(
                f"the scene has no '{self.vary}' to vary. "
                f"{suggest(self.vary, TrialScene.model_fields)}"
            )
        if self.kind == "roc" and (self.vary or self.thresholds == "run"):
            raise InputError("a ROC curve varies the threshold. Leave out --vary and --thresholds.")
        has_target = {scene.scnr_db is not None for scene in self.scenes()}
        if self.kind == "pfa" and has_target != {False}:
            raise InputError("Pfa is measured with no target. Leave scnr_db out, or study pd.")
        if self.kind != "pfa" and True not in has_target:
            raise InputError("Pd is measured with a target. Give scnr_db a value, or study pfa.")
        if self.null_trials and not round(self.null_trials * self.pfa) >= _FEWEST_ALARMS:
            raise InputError(
                f"{self.null_trials:,} trials are too few to simulate a threshold at a Pfa of "
                f"{self.pfa:g}. Raise --threshold-trials or --pfa."
            )
        if self.tail > _LONGEST_TAIL:
            raise InputError(
                f"it would keep over {_LONGEST_TAIL:,} statistics for each threshold. "
                "Lower --threshold-trials, or for a ROC curve raise --pfa."
            )
        return self

    def scenes(self) -> list[TrialScene]:
        """The scene at each point."""
        if self.vary is None:
            return [self.scene]
        fixed = self.scene.settings()
        return [validated(TrialScene, fixed | {self.vary: each}, "scene") for each in self.values]

    @property
    def null_scene(self) -> TrialScene:
        """What the thresholds are set for. They stay as they are while a parameter varies."""
        return self.scene.model_copy(update={"scnr_db": None})

    @property
    def window(self) -> Window:
        training = self.selector.training or default_training(self.array.channels)
        return Window(self.selector.neighbours, 0, training)

    @property
    def design_pfas(self) -> list[float]:
        if self.kind != "roc" or self.pfa >= _ROC_TOP_PFA:
            return [self.pfa]
        count = 1 + math.ceil(_ROC_POINTS_A_DECADE * math.log10(_ROC_TOP_PFA / self.pfa) - 1e-9)
        return [float(f"{pfa:.4g}") for pfa in np.geomspace(self.pfa, _ROC_TOP_PFA, count)]

    @property
    def null_trials(self) -> int:
        """Target-free trials that the study draws for its thresholds."""
        if self.thresholds == "run":
            return 0
        return self.threshold_trials or min(max(round(WANTED_ALARMS / self.pfa), 10**4), MAX_TRIALS)

    @property
    def tail(self) -> int:
        """How many of the largest target-free statistics are needed to set the thresholds."""
        return round(self.null_trials * self.design_pfas[-1])

    def identity(self) -> dict[str, Any]:
        """The settings and the code: two studies that agree in these give the same figures."""
        code = code_digests(each.type for each in (self.covariance, *self.detectors.values()))
        labels = list(self.detectors)  # a list, because their order is that of the stored counts
        return self.settings() | {"labels": labels, "own code": code}
