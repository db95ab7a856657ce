"""RLlib's own interface on our algorithm, and what we use of its private names."""

import ast
from pathlib import Path

import pytest
from ray import tune
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.learner.learner import Learner

import marl
from marl.runs.folder import RunFolder
from marl.training.ray import rllib_private
from tests.networks import TINY, same_weights

pytestmark = pytest.mark.slow

BUDGET = [*TINY, "train.iterations=8", "method.imitation.share=0.25", "method.imitation.instances=2"]


@pytest.fixture
def built():
    """Stops every algorithm that it is given."""
    algorithms = []
    yield lambda algorithm: algorithms.append(algorithm) or algorithm
    for algorithm in algorithms:
        algorithm.stop()


@pytest.mark.parametrize("words", [["cluster.overlap=true"], ["method.baseline=critic", "cluster.runners=1"]])
def test_a_restored_algorithm_goes_on_to_the_same_weights(built, tmp_path, words):
    first = built(marl.rllib_config([*BUDGET, *words]).build_algo())
    for _ in range(4):
        first.train()
    path, then = first.save_to_path(tmp_path), first.policy()
    whole = [first.train() for _ in range(2)][-1]
    end = first.policy()
    first.restore_from_path(path)
    assert (same_weights(first.policy(), then), same_weights(end, then)) == (True, False)
    for algorithm in (first, built(Algorithm.from_checkpoint(path))):
        result = [algorithm.train() for _ in range(2)][-1]
        assert same_weights(algorithm.policy(), end)
        for key in ("training_iteration", "num_env_steps_sampled_lifetime"):
            assert result[key] == whole[key] > 0


def test_it_learns_what_a_run_learns(built, tmp_path):
    algorithm = built(marl.rllib_config(BUDGET).build_algo())
    for _ in range(8):
        algorithm.train()
    marl.train(tmp_path, BUDGET)
    last = RunFolder(tmp_path).read_metrics()[-1]
    assert {f"validation/{name}": value for name, value in algorithm.evaluate().items()}.items() <= last.items()


def test_the_step_counters_and_the_callbacks(built):
    calls = []

    class Listening(RLlibCallback):
        def on_episode_end(self, *, episode, metrics_logger, **kwargs):
            metrics_logger.log_value("heard", episode.get_return(), reduce="sum")

    names = ("on_algorithm_init", "on_sample_end", "on_evaluate_start", "on_evaluate_end", "on_train_result")
    config = marl.rllib_config([*TINY, "method.baseline=critic", "train.teacher=false", "train.steps=40"])
    config.callbacks(Listening, **{name: lambda name=name, **kwargs: calls.append(name) for name in names})
    algorithm = built(config.evaluation(evaluation_interval=2).build_algo())
    first, second = algorithm.train(), algorithm.train()
    assert calls == [*names[:2], names[-1], *names[1:]]
    sampling, steps = second["env_runners"], 4 * 40
    assert (sampling["num_env_steps_sampled"], second["num_env_steps_sampled_lifetime"]) == (steps, 2 * steps)
    assert second["learners"]["__all_modules__"]["num_env_steps_trained_lifetime"] == 2 * steps
    choices = sampling["num_agent_steps_sampled_lifetime"]
    assert choices["factory"] == 0 < choices["job"] <= 2 * steps
    assert sampling["heard"] == pytest.approx(sampling["episode_return_mean"] * sampling["num_episodes"])
    assert ("evaluation" in first, second["evaluation"]["rule_ratio"] > 0) == (False, True)


def test_a_callback_that_would_never_be_called_is_refused():
    with pytest.raises(marl.InputError, match="on_episode_step: would never be called"):
        marl.rllib_config(TINY).callbacks(on_episode_step=print).build_algo()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: it.training(train_batch_size_per_learner=999), "train_batch_size_per_learner: .* train.envs"),
        (lambda it: it.training(grad_clip_by="value"), "grad_clip_by: "),
        (lambda it: it.training(optimizer={"momentum": 0.5}), "optimizer: "),
        (lambda it: it.env_runners(rollout_fragment_length=7), "rollout_fragment_length: .* train.steps"),
        (lambda it: it.environment("CartPole-v1"), "env: .* shop"),
        (lambda it: it.rl_module(model_config={"fcnet_hiddens": [8]}), "model_config: .* encoder"),
        (lambda it: it.evaluation(evaluation_duration=3), "evaluation_duration: .* train.validation_instances"),
        (lambda it: it.update_from_dict({"clip_param": 0.1}), "clip_param: .* method.clip"),
    ],
)
def test_a_setting_of_rllibs_that_would_have_no_effect_is_refused(change, message):
    with pytest.raises(marl.InputError, match=message):
        change(marl.rllib_config(TINY)).build_algo()


def test_the_least_steps_of_an_iteration_are_heeded(built):
    config = marl.rllib_config([*TINY, "method.baseline=critic", "train.teacher=false"])
    algorithm = built(config.reporting(min_sample_timesteps_per_iteration=70).build_algo())
    assert algorithm.train()["num_env_steps_sampled_lifetime"] == 3 * 32


def test_tune_sets_our_learning_rate_and_stops_at_its_condition(tmp_path):
    config = marl.rllib_config([*TINY, "method.baseline=critic", "train.teacher=false"])
    config.training(lr=tune.grid_search([0.0123]))
    run = tune.RunConfig(stop={"num_env_steps_sampled_lifetime": 3 * 32}, storage_path=str(tmp_path), verbose=0)
    (result,) = tune.Tuner(config.algo_class, param_space=config, run_config=run).fit()
    assert (result.error, result.metrics["training_iteration"]) == (None, 3)
    restored = Algorithm.from_checkpoint(result.checkpoint.path)
    restored.stop()
    assert (restored.iteration, restored.config.settings.method.lr) == (3, 0.0123)


def test_rays_private_names_are_all_there():
    assert rllib_private.missing() == []


def test_a_private_name_that_has_gone_is_named(monkeypatch):
    monkeypatch.delattr(Learner, "_create_iterator_if_necessary")
    assert [name.rpartition(":")[2] for name in rllib_private.missing()] == ["Learner._create_iterator_if_necessary"]


def test_no_other_module_uses_them_and_all_that_it_uses_are_listed():
    def private_names(path):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        names = [getattr(node, "attr", None) or getattr(node, "name", None) for node in nodes]
        return {name for name in names if name and name.startswith("_") and not name.startswith("__")}

    home = Path(rllib_private.__file__)
    listed = {name for names in rllib_private.NAMES.values() for name in names} | {"_private"}
    assert private_names(home) - listed == {"_has"}
    assert [path for path in home.parents[1].rglob("*.py") if path != home and private_names(path) & listed] == []


def test_more_workers_than_the_machine_has_cores_are_refused():
    with pytest.raises(marl.InputError, match="asked for 999 CPU"):
        marl.rllib_config([*TINY, "cluster.runners=999", "cluster.wait=0.5"])
