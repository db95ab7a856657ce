# For hours of training, or a cluster.
name: operations
width: 48
layers: 6
hidden: 64
head: 64
gated: true
