# A damped oscillator under Algorithm 2 of the paper. This is the default experiment.
A: [[0, 1], [-1, -0.2]]     # the true drift, hidden from the learner
B: [[0], [1]]
Q: 1                        # a number stands for that multiple of the identity
R: 0.1
T: 2                        # the length of an episode
x0: [1, 0]
guess: {A: 0, B: [[0], [0.5]]}
delta: 0.05
m: {C: 10, growth: 2}       # episodes per cycle, from ceil(C * -ln(delta)) = 30
N: {first: 20, growth: sqrt(2)}   # steps per episode; this growth keeps regret logarithmic
episodes: 1e6
seeds: 100
