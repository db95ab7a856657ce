# @package _global_
# The same as method=mappo shop=dual_dynamic, as one choice that a sweep can list.
defaults:
  - mappo@method
  - override /shop: dual_dynamic
