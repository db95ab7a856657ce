# The three stages of Bao et al., with the sizes of GDRL.
name: hgnn_operations
width: 128
layers: 2
hidden: 128
head: 64
attention: true  # factories attend to jobs, as in HDG; false: MLPs, as in GDRL
mating_arcs: true
nodes: all
version: 3
