"""A file for each kind of agent: what it sees, what it may do, and what it is paid."""
