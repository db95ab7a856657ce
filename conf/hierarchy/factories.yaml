# An agent for each factory, which sees only its own part of the shop. They all act at once.
name: factories
agents:
  - name: factories
period: 10
encoders: shared
critics: central
neighbourhood: false
steering: false
messages: 0
