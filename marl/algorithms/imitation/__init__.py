"""The first phase of training, in which the agents imitate the search. docs/agents.md describes it."""
