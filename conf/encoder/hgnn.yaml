name: hgnn
width: 32
layers: 2
head: 32
attention: false  # TransformerConv in place of GINEConv
