# @package _global_
# Heterogeneous-agent PPO: the agents are updated one after another.
defaults:
  - mappo@method
  - override /algorithm: happo

method:
  name: happo
