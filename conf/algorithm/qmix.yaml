name: qmix
