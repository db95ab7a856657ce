# An agent for each machine, which sees only its own part of the shop. They all act at once.
name: machines_local
agents:
  - name: machines_local
period: 10
encoders: shared
critics: central
neighbourhood: false
steering: false
messages: 0
