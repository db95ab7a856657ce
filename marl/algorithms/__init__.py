"""The ways of learning. Each is one class: what it collects, its targets, and its loss."""
