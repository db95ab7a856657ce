name: flat
agents:
  - name: pair
period: 10
encoders: shared
critics: central
