"""The states and rewards of the published methods. docs/methods.md maps them to the papers."""
