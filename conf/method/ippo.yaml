# @package _global_
# Independent PPO: each agent's critic sees only what that agent sees.
defaults:
  - mappo@method
  - override /algorithm: ippo

method:
  name: ippo
  baseline: critic
  gae_lambda: 0.9

hierarchy:
  critics: independent
