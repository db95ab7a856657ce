# For a laptop.
name: operations
width: 32
layers: 3
hidden: 48
head: 32
gated: true
