# What the oven's controller should achieve.
T: inf
track: [oven]
tolerance: {oven: 2, heater: 30}
limits: {heater: [0, 100]}
