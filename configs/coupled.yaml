# Three states and two controls, with a terminal cost and correlated noise.
A: [[0.3, 0.5, 0], [-0.4, 0.1, 0.2], [0, 0.3, -0.5]]
B: [[1, 0], [0.5, 0.2], [0, 1]]
Q: [[2, 0.5, 0], [0.5, 1, 0], [0, 0, 0]]
R: [[0.5, 0.1], [0.1, 0.3]]
G: [1, 0, 2]                # a flat list is the diagonal
sigma: [[0.5, 0, 0], [0.2, 0.4, 0], [0, 0.1, 0.8]]
T: 1.5
x0: [1, -1, 0.5]
guess: {A: 0, B: [[0.7, 0], [0, 0], [0, 0.7]]}
m: {C: 100, growth: 2}      # a long first cycle, so that the data outweighs the paper's ridge
episodes: 1e6
seeds: 100
