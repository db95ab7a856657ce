# Your own instances: shop=own shop.instances=FILE_OR_FOLDER
name: own
jobs: null
machines: null
instances: null
objectives: null  # those that the files name
mappo: {lr: 0.002, gae_lambda: 0.95, hunch: {}}
