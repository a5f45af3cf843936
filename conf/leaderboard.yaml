# The leaderboard of docs/results.md: open_voices with shorter schedules. Every value is ours.
include: open_voices
listener: {train: {steps: 0}} # the bundled one serves
spsinger: {singing: {steps: 6000}}
tcsinger: {acoustic: {steps: 7000}, language: {steps: 2500}}
tcsinger2: {flow: {steps: 5500}}
yingmusic: {speech: {steps: 1000}, phase1: {steps: 2500}, phase2: {steps: 3500}, grpo: {steps: 300}}
