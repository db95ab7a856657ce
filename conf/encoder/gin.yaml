# MOCARL (Li et al.)
name: gin
width: 128
layers: 2
hidden: 128
head: 128
version: 3
