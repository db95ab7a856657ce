# Our method. The published ones start from this file and change what their papers state.
# docs/reference.md explains each key, and by_shop/ and by_hierarchy/ hold those that depend on the shop.
name: mappo
weight: drawn
final_lr_share: 0.05
energy_lambda: null
group: 8
clip: 0.2
value_weight: 2.0
grad_clip: 1.0
epochs: 1
minibatch: 256
subgoal_share: 0.2
advantage_scaling: 0.8
period_discount: false
objective_lr_share: 1.0
temperature: null
q:
  final_epsilon: 0.05
  replay: 20000
  target_period: 100
