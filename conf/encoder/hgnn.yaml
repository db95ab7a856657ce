name: hgnn
width: 32
layers: 2
head: 32
attention: false  # TransformerConv in place of GINEConv
playouts: ${shop.mappo.playouts}  # pairs show what a quick rule would make of them
gated: true  # a pair has a score for each objective, and the user's weights mix them
hunch: ${shop.mappo.hunch}  # edge features whose first weights in a pair's score are not the usual
# Unused here. Every encoder has every key, so that a sweep over encoders can set any.
hidden: 32
mating_arcs: false
