"""What agents see of a shop, and what they are paid. docs/agents.md describes both."""
