mode: offline  # online, or disabled
project: shopmarl
entity: null
group: null
name: null
tags: []
finish_seconds: 10
