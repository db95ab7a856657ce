# An agent for each job, which sees only its own part of the shop. They all act at once.
name: jobs
agents:
  - name: jobs
period: 10
encoders: shared
critics: central
neighbourhood: false
steering: false
messages: 0
keenest_acts: false  # On validation, jobs did better when those that all wait are served by their quotes.
