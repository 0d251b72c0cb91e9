# The oscillator, cut short: a quick check that an installation works.
A: [[0, 1], [-1, -0.2]]
B: [[0], [1]]
Q: 1
R: 0.1
T: 2
x0: [1, 0]
guess: {A: 0, B: [[0], [0.5]]}
episodes: 2000
seeds: 4
