"""The batched simulator. docs/architecture.md explains how it decides, commits and retimes."""
