"""TorchRL's PPO on `marl.vector_env`, with a network that scores each legal pair. It needs `shopmarl[trainers]`.

python examples/torchrl_vector.py
"""

import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import marl

torch.manual_seed(0)
torch.set_num_threads(1)
envs = marl.vector_env("flexible", 64, weights=[0.8, 0.2], jobs=6, machines=6)
edge, shop = (envs.single_observation_space[name].shape[-1] for name in ("edges", "shop"))
scorer = MLP(edge, 1, num_cells=[32])
logits = TensorDictModule(torch.nn.Sequential(scorer, torch.nn.Flatten(-2)), ["pairs"], ["logits"])
keys = {"logits": "logits", "mask": "mask"}
actor = ProbabilisticActor(logits, in_keys=keys, distribution_class=MaskedCategorical, return_log_prob=True)
critic = TensorDictModule(MLP(shop, 1, num_cells=[32]), ["shop"], ["state_value"])
ppo = ClipPPOLoss(actor, critic, normalize_advantage=True)
ppo.make_value_estimator(gamma=1.0, lmbda=0.8)
optimiser = torch.optim.Adam(ppo.parameters(), 0.005)


def seen(observation: dict) -> TensorDict:
    """Each action's features are those of its edge."""
    arrays = {name: torch.from_numpy(array) for name, array in observation.items()}
    pairs = arrays["edges"].take_along_dim(arrays["pairs"].long()[:, :, None], 1)
    return TensorDict({"pairs": pairs, "mask": arrays["action_mask"].bool(), "shop": arrays["shop"]}, envs.num_envs)


@torch.no_grad()
def play(state: TensorDict, steps: int, at_random: bool = False) -> tuple[TensorDict, TensorDict]:
    """The steps as [env, step], and the state after them."""
    played = []
    for _ in range(steps):
        actions = MaskedCategorical(logits=state["mask"].float(), mask=state["mask"]).sample() if at_random else None
        observation, rewards, ended, _, _ = envs.step((actions if at_random else actor(state)["action"]).numpy())
        following, ends = seen(observation), torch.from_numpy(ended)[:, None]
        outcome = {"reward": torch.from_numpy(rewards).float()[:, None], "done": ends, "terminated": ends}
        played.append(state.set("next", following.select("shop").update(outcome)))
        state = following
    return torch.stack(played, 1), state


def mean_return(at_random: bool = False) -> float:
    """Of each row's first episode, on the same instances each time, which training never drew."""
    outcome = play(seen(envs.reset(seed=10_000)[0]), 100, at_random)[0]["next"]
    first = outcome["done"].cumsum(1) - outcome["done"].long() == 0
    return (outcome["reward"] * first).sum(1).mean().item()


print(f"random play: {mean_return(at_random=True):.3f}")
print(f"blank network: {mean_return():.3f}")
state = seen(envs.reset(seed=0)[0])
for _ in range(20):
    steps, state = play(state, 16)
    with torch.no_grad():
        steps = ppo.value_estimator(steps).reshape(-1)
    for chosen in torch.randperm(len(steps)).split(128):
        losses = ppo(steps[chosen])
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimiser.step()
print(f"trained network: {mean_return():.3f}")
