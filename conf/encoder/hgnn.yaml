name: hgnn
width: 32
layers: 2
head: 32
attention: false  # TransformerConv in place of GINEConv
# Unused here. Every encoder has every key, so that a sweep over encoders can set any.
hidden: 32
mating_arcs: false
