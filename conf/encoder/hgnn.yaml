name: hgnn
width: 32
layers: 2
attention: false
