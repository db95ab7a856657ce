# @package _global_
# Ablation of DMRLIG: one agent in place of the three.
defaults:
  - dmrlig
  - override /hierarchy: flat

method:
  name: dmrlig_h
