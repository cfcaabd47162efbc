"""A plan is plain data, which a test can build, read and run."""

import json
from dataclasses import replace

import numpy as np
import pytest

from elastica_cli import add_noise, deblur, denoise, inpaint
from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation
from elastica_cli.model.energy import Model
from elastica_cli.restore.chunks.chunk import Draft
from elastica_cli.restore.chunks.runner import run
from elastica_cli.restore.degradations import NOISE, blurring
from elastica_cli.restore.diagnose.blur import KernelEstimate
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution, Progress
from elastica_cli.restore.plan.page_plan import plan_for
from elastica_cli.restore.plan.questions import questions_for
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.restore.steps import Pass, Plan, Step
from elastica_cli.settings import Settings
from elastica_cli.solvers.loop import Stopping


@pytest.fixture(scope="module")
def noisy(scene):
    return add_noise(scene("balls", slice(60, 156), slice(40, 168)), gaussian=0.05, seed=0)


def stages(result):
    return [step["stage"] for step in result.plan["steps"]]


def test_a_plan_built_by_hand_runs_with_a_stage_of_its_own(noisy):
    class Invert(Stage):
        def apply(self, chunk):
            chunk.scene = 1 - chunk.scene

    solve = Solve(Model(0.01, 0.005, 1), "heavy-ball", Stopping(1e-4, "rms", 100))
    plan = Plan((Pass((Step(solve, channels=(0, 1, 2)),)), Pass((Step(Invert()),))))
    pages = iter([(plan, Draft(Observation(noisy).source))])
    [(_, draft)] = run(pages, 2, Execution(tile=64), Progress(None))
    expected = 1 - denoise(noisy, eta=1, tol=1e-4).image
    assert np.allclose(np.moveaxis(draft.scene, 0, 2), expected, atol=1e-3)
    assert [step["stage"] for step in plan.record()["steps"]] == ["solve", "invert"]


def test_weights_by_hand_get_the_solve_alone(noisy):
    spoilt = noisy + np.random.default_rng(0).normal(0, 0.05, (len(noisy), 1, 1))
    spoilt[8::16, 8::16] = 3
    assert stages(denoise(spoilt, eta=1)) == ["solve"]
    assert stages(denoise(spoilt)) == ["remove_banding", "remove_outliers", "solve", "safeguard"]


def test_every_task_says_what_it_does_why_and_how_to_override_it(noisy):
    mask = np.eye(*noisy.shape[:2])
    results = [denoise(noisy, mask=mask, refine=True), inpaint(noisy, mask, refine=True)]
    for result in (*results, deblur(noisy, "disk:1", refine=True)):
        assert json.loads(json.dumps(result.plan)) == result.plan
        assert result.plan["found"]
        assert any("refine" in stage for stage in stages(result))
        for step in result.plan["steps"]:
            assert step["action"] and step["reason"] and step["flag"].startswith("--")


def test_the_plan_follows_the_diagnosis_without_a_pixel(noisy):
    stack = Stack(Image.of(Observation(noisy)))
    found = stack.diagnose(0, questions_for(Settings(), NOISE))
    plan = plan_for(stack, 0, replace(found, has_outliers=True), Settings(), NOISE)
    assert plan.record()["steps"][0]["stage"] == "remove_outliers"
    assert plan.settings["outliers"] == "remove"


def test_a_kernels_error_makes_the_solve_gentler(noisy):
    degradation = blurring(kernel := np.full((3, 3), 1 / 9))
    stack = Stack(Image.of(Observation(noisy)))
    found = stack.diagnose(0, questions_for(Settings(), degradation))
    exact, doubtful = (
        plan_for(
            stack,
            0,
            replace(found, blur=KernelEstimate(kernel, "doubtful", error)),
            Settings(),
            degradation,
        )
        for error in (0, 0.1)
    )
    # The error is alike in the three channels, so brightness has √3 times as much.
    assert doubtful.noise.sigma == pytest.approx(
        np.hypot(exact.noise.sigma, 0.1 * 3**0.5), rel=0.01
    )
