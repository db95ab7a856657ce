name: mappo
