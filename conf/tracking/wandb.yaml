mode: offline  # online, or disabled
project: shopmarl
entity: null
group: null
