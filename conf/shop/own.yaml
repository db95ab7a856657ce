# Your own instances: shop=own shop.instances=FILE_OR_FOLDER
name: own
jobs: null
machines: null
instances: null
objectives: null  # those that the files name
mappo: {playouts: null, lr: 0.002, gae_lambda: 0.95, hunch: {}}  # playouts: as train.start_from has them, or else true
