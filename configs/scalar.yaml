# One unstable state and one control: the smallest problem, with a closed form to compare with.
A: 1
B: 1
Q: 1
R: 0.1
T: 1
x0: 1
guess: {A: 0.5, B: 0.5}
episodes: 1e6
seeds: 100
