# A mass pushed by a force, with only its position penalised. B'QB = 0, so the paper's first
# sufficient condition fails, yet the plant is identifiable: see `lqrl check double-integrator`.
# Try --set sigma=0.1 --set "x0=[0.1, 0]": in those units the paper's learner collapses.
A: [[0, 1], [0, 0]]
B: [0, 1]
Q: [1, 0]
R: 1
T: 2
x0: [1, 0]
guess: {scale: 0.7}         # 0.7 times the true A and B
episodes: 1e6
seeds: 100
